/** The commands' actions. Each imports only what it needs, because loading delays a job's start. */
import {
  abortOnUserSignal,
  launchedAs,
  processState,
  terminateOnAlarm,
  usableCores,
} from '@tsmpi/core/internal';
import { RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import type { RankFlags, StackFlags } from './flags.ts';
import { parseNodeCommand } from './node-flags.ts';
import type { NodeCommand } from './node-flags.ts';
import { findProgram, parameterVariable, parametersOf } from './program.ts';
import { rankOptionsOf } from './rank-options.ts';
import type { Cluster } from './simulate.ts';
import { UsageError } from './usage-error.ts';

export interface ExecFlags extends RankFlags {
  readonly threadsPerProcess?: readonly number[];
  /** `tsmpi run` sets it for a launcher that cannot pass SIGTERM on at once. */
  readonly terminateOnAlarm?: boolean;
}

/** Refuses what only the launcher can do. */
function checkExecFlags(
  { mapBy, rankBy, stdin, threadsPerProcess }: ExecFlags,
  node: NodeCommand,
): void {
  if (node.flags.length > 0 || node.executable !== process.execPath)
    throw new UsageError(
      'exec runs the program in this Node. Start it as in: node --flag node_modules/.bin/tsmpi exec app.ts',
    );
  if (/^(node|seq|rankfile)$/.test(mapBy?.object ?? '') || rankBy === 'node')
    throw new UsageError(
      "the launcher has chosen the ranks' hosts already. Give it the flag that maps by node.",
    );
  if (stdin !== undefined && !threadsPerProcess)
    throw new UsageError(
      "here, --stdin goes with --threads-per-process. Otherwise use the launcher's own flag.",
    );
}

export async function exec(file: string, args: string[], flags: ExecFlags): Promise<void> {
  // Install the exit hook first: other launchers may wait for ever for a rank that fails before
  // `init`.
  processState();
  const { refuseToStart, restoreUserSignal, runProgram } = await import('./rank/load.ts');
  restoreUserSignal();
  if (process.env[RANK_PROCESS_VARIABLE] === undefined) abortOnUserSignal();
  if (flags.terminateOnAlarm) terminateOnAlarm();
  try {
    if (Object.keys(parametersOf(flags)).length > 0)
      Object.assign(process.env, parameterVariable(flags));
    const command = parseNodeCommand([file, ...args]);
    checkExecFlags(flags, command);
    const program = await findProgram(command.file, command.args, flags);
    const options = rankOptionsOf(flags);
    if (flags.threadsPerProcess) {
      const { hostThreads } = await import('./threads/host.ts');
      return await hostThreads(program, flags.threadsPerProcess, options);
    }
    (await import('./rank/stdio.ts')).takeOverProcessStdio(launchedAs(), options.stdio);
    await runProgram(program, launchedAs(), options);
  } catch (error) {
    await refuseToStart(error);
  }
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
