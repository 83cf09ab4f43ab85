/** What the flags ask of each rank's process, beyond its parameters. */
import { join, resolve } from 'node:path';
import type { InputRanks } from './flag-values.ts';
import type { RankFlags } from './flags.ts';

const NODE_DEBUG_PORT = 9229;
const PROFILE_INTERVAL_MICROSECONDS = 1000;

export interface InspectorOptions {
  readonly host: string;
  /** Rank 0's port. With 0, each rank takes any free one. */
  readonly port: number;
  /** Undefined means all. */
  readonly ranks?: readonly number[];
  /** Whether a rank waits for the debugger, and stops at its program's first line. */
  readonly waits: boolean;
}

export interface ProfileOptions {
  readonly folder: string;
  readonly intervalMicroseconds: number;
}

export interface StdioOptions {
  readonly tags?: boolean;
  readonly timestamps?: boolean;
  /** It gets a folder for each rank, with the files `stdout` and `stderr`. */
  readonly folder?: string;
  readonly mergesStderr?: boolean;
  readonly input: InputRanks;
}

export interface RankOptions {
  readonly stdio: StdioOptions;
  readonly inspector?: InspectorOptions;
  readonly profile?: ProfileOptions;
}

export function inspectorOptionsOf({
  inspect,
  inspectBrk,
  inspectRank,
  inspectPort,
}: RankFlags): InspectorOptions | undefined {
  if (!inspect && !inspectBrk && !inspectRank) return undefined;
  const { host = '127.0.0.1', port = NODE_DEBUG_PORT } = inspectPort ?? {};
  return { host, port, ranks: inspectRank, waits: inspectBrk ?? false };
}

/** Open MPI puts the job's number into the path, unless the modifier `nojobid` follows it. */
function outputFolderOf(text: string): string {
  const [, folder, modifiers = ''] = /^(.*?)((?:[:,](?:nojobid|nocopy))*)$/is.exec(text) ?? [];
  return join(resolve(folder), /nojobid/i.test(modifiers) ? '' : '1');
}

export function rankOptionsOf(flags: RankFlags): RankOptions {
  const { outputFilename, cpuProf, cpuProfDir, cpuProfInterval } = flags;
  return {
    stdio: {
      tags: flags.tagOutput,
      timestamps: flags.timestampOutput,
      folder: outputFilename === undefined ? undefined : outputFolderOf(outputFilename),
      mergesStderr: flags.mergeStderrToStdout,
      input: flags.stdin ?? 0,
    },
    inspector: inspectorOptionsOf(flags),
    profile:
      (cpuProf ?? cpuProfDir ?? cpuProfInterval) === undefined
        ? undefined
        : {
            folder: resolve(cpuProfDir ?? '.'),
            intervalMicroseconds: Math.ceil(cpuProfInterval ?? PROFILE_INTERVAL_MICROSECONDS),
          },
  };
}

/** The flags from which `rankOptionsOf` gives these options again. */
export function flagsFor({ stdio, inspector, profile }: RankOptions): string[] {
  const host = inspector?.host.includes(':') ? `[${inspector.host}]` : inspector?.host;
  return [
    stdio.tags && '--tag-output',
    stdio.timestamps && '--timestamp-output',
    stdio.folder !== undefined && `--output-filename=${stdio.folder}:nojobid`,
    stdio.mergesStderr && '--merge-stderr-to-stdout',
    stdio.input !== 0 && `--stdin=${stdio.input}`,
    inspector && `--inspect${inspector.waits ? '-brk' : ''}=${host}:${inspector.port}`,
    inspector?.ranks && `--inspect-rank=${inspector.ranks.join()}`,
    profile && `--cpu-prof-dir=${profile.folder}`,
    profile && `--cpu-prof-interval=${profile.intervalMicroseconds}`,
  ].filter((word) => typeof word === 'string');
}
