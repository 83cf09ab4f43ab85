/** Starts the jobs of the experiments. */
import { execFile, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { Mpi } from 'tsmpi';

const TIMEOUT_SECONDS = 150;

function inProject(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

/** Where a job runs: the commands that it is started under, and the flags of `tsmpi run`. */
export interface Setting {
  readonly prefix: readonly string[];
  readonly flags: string;
}

/** A rank that polls would take a real core from the kernel's network code, or from another rank. */
const SLEEPING_WAITS = '--mca pml_spin_time 0 --mca pml_yield_time 0';

export const SHARED_MEMORY: Setting = { prefix: [], flags: '--mca btl shm' };

/** The hosts a and b, each of which sends at this rate. */
export function hosts(rate: string): Setting {
  return {
    prefix: [inProject('tools/beds/hosts'), '--rates', rate],
    flags: `--mca btl shm,tcp --mca btl_tcp_if_include eth1 ${SLEEPING_WAITS}`,
  };
}

export function wire(rate: string): Setting {
  return {
    prefix: [inProject('tools/beds/wire'), rate],
    flags: `--mca btl tcp --mca btl_tcp_if_include lo ${SLEEPING_WAITS}`,
  };
}

export function manycore(cores: number, nodes: number, msPerMiB: number): Setting {
  const words = [cores, nodes, msPerMiB].map(String);
  return { prefix: [inProject('tools/beds/manycore/run'), ...words], flags: '' };
}

export function withPinning({ prefix, flags }: Setting): Setting {
  return {
    prefix: [...prefix, inProject('tools/beds/pinning/run')],
    flags: `${flags} --component ./tools/beds/pinning/tcp.js`,
  };
}

/** Why a test bed cannot start, if it cannot. */
export function whyMissing(bed: string): string | undefined {
  const { status, stderr, error } = spawnSync(inProject(`tools/beds/${bed}`), ['--check'], {
    encoding: 'utf8',
  });
  return status === 0 ? undefined : (error?.message ?? stderr.trim());
}

/** Runs a file of the project as a job, and returns what it prints. */
export async function runFile(
  setting: Setting,
  flags: string,
  file: string,
  ...words: string[]
): Promise<string> {
  const [command, ...rest] = [
    ...setting.prefix,
    ...[process.execPath, inProject('bin/tsmpi.cjs'), 'run', '--timeout', `${TIMEOUT_SECONDS}`],
    ...`${setting.flags} ${flags}`.split(' ').filter(Boolean),
    ...[inProject(file), ...words],
  ];
  const running = promisify(execFile)(command, rest, {
    cwd: inProject(''),
    timeout: 1000 * (TIMEOUT_SECONDS + 10),
  });
  running.child.stdin?.end();
  return (await running).stdout;
}

/**
 * Returns a function that calls `program` on each rank of a new job, and returns rank 0's result.
 * The module at `url` must export the program under its own name. Options and results go as JSON.
 */
export function jobOf<Options, Result>(
  url: string,
  program: (mpi: Mpi, options: Options) => Result | Promise<Result>,
): (setting: Setting, flags: string, options: Options) => Promise<Result> {
  return async (setting, flags, options) => {
    const order = Buffer.from(JSON.stringify([url, program.name, options])).toString('hex');
    return JSON.parse(await runFile(setting, flags, 'tools/papers/rank.ts', order)) as Result;
  };
}
