/** The commands' actions. Each imports only what it needs, because loading delays a job's start. */
import { processState, usableCores } from '@tsmpi/core/internal';
import type { RankFlags, StackFlags } from './flags.ts';
import { findProgram, parameterVariable, parametersOf } from './program.ts';
import type { Cluster } from './simulate.ts';
import { UsageError } from './usage-error.ts';

export interface ExecFlags extends RankFlags {
  readonly threadsPerProcess?: readonly number[];
  readonly tagOutput?: boolean;
}

export async function exec(file: string, args: string[], flags: ExecFlags): Promise<void> {
  // Install the exit hook first: other launchers may wait for ever for a rank that fails before
  // `init`.
  processState();
  if (Object.keys(parametersOf(flags)).length > 0)
    Object.assign(process.env, parameterVariable(flags));
  const program = await findProgram(file, args, flags);
  if (flags.threadsPerProcess) {
    const { hostThreads } = await import('./threads/host.ts');
    return hostThreads(program, flags.threadsPerProcess, flags.tagOutput);
  }
  if (flags.tagOutput)
    throw new UsageError(
      "here, --tag-output goes with --threads-per-process. Otherwise use the launcher's own flag.",
    );
  await (await import('./rank/load.ts')).runProgram(program);
}

export async function info(flags: StackFlags & { readonly json?: boolean }): Promise<void> {
  console.log(await (await import('./info.ts')).info(flags, flags.json ?? false));
}

export async function explain(
  flags: StackFlags & { readonly np?: number; readonly hosts: number },
): Promise<void> {
  const cores = usableCores();
  const size = flags.np ?? Math.max(flags.hosts * cores, 2);
  if (size < flags.hosts) throw new UsageError(`${size} ranks cannot fill ${flags.hosts} hosts.`);
  console.log(await (await import('./explain.ts')).explain(flags, size, flags.hosts, cores));
}

export async function simulate(
  collective: string,
  flags: StackFlags & Cluster & { readonly sizes: string; readonly json?: boolean },
): Promise<void> {
  const [{ parseSizes }, { simulate: predict }] = await Promise.all([
    import('./bench/schedule.ts'),
    import('./simulate.ts'),
  ]);
  const show = (text: string): void =>
    void (process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`));
  const simulation = {
    collective,
    sizes: parseSizes(flags.sizes),
    cluster: flags,
    json: flags.json ?? false,
  };
  const text = await predict(flags, simulation, show);
  show('');
  console.log(text);
}
