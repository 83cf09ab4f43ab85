import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { COMMAND_LINE_VARIABLE, RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import { TERMINATION_SIGNALS, TIMED_OUT, describeTimeout, exitCodeOf } from '../run/termination.ts';
import type { JobOptions } from '../run/job.ts';
import { UsageError } from '../usage-error.ts';
import type { Host } from './hosts.ts';
import { launcherCommand } from './launchers.ts';

/** How long a launcher may take to stop its ranks before it is killed. */
const KILL_AFTER_MS = 10_000;
/**
 * A command prefix that sends the launcher SIGTERM if this process dies, so that it ends the job.
 */
const SIGNAL_ON_PARENT_DEATH = ['setpriv', '--pdeathsig', 'TERM'];

/** Builds the command line on which an installed launcher runs `tsmpi exec` on the hosts. */
export function externalLaunchCommand(
  job: JobOptions,
  hosts: readonly Host[],
  launcher?: string,
): string[] {
  const { size, threads, program, environment, tagOutput = false } = job;
  if (program.args.includes(':')) {
    throw new UsageError(
      'a launcher takes an argument ":" for the start of another program. Pass it within a word, as in --separator=:.',
    );
  }
  const inherited = Object.keys(process.env).filter(
    (name) => name.startsWith('TSMPI_') && name !== RANK_PROCESS_VARIABLE,
  );
  const variables = [...new Set([...inherited, ...Object.keys(environment)])].filter(
    (name) => name !== COMMAND_LINE_VARIABLE,
  );
  const parameters = JSON.parse(environment[COMMAND_LINE_VARIABLE] ?? '{}') as Record<
    string,
    string
  >;
  return [
    ...launcherCommand({ hosts, size, variables, tagOutput: tagOutput && !threads }, launcher),
    ...[process.execPath, realpathSync(process.argv[1]), 'exec'],
    ...(threads
      ? [`--threads-per-process=${new Set(threads).size > 1 ? threads.join() : threads[0]}`]
      : []),
    ...(threads && tagOutput ? ['--tag-output'] : []),
    // One argument each, because mpirun takes a separate --mca as its own flag wherever it appears.
    ...Object.entries(parameters).map(([name, value]) => `--mca=${name}=${value}`),
    ...program.components.flatMap((url) => ['--component', fileURLToPath(url)]),
    program.path,
    ...program.args,
  ];
}

/** Runs the launcher until it exits, and returns its exit code. */
export async function runExternalLauncher(
  launcher: readonly string[],
  { environment, timeoutMs }: JobOptions,
): Promise<number> {
  const env = {
    ...process.env,
    ...environment,
    [COMMAND_LINE_VARIABLE]: undefined,
    [RANK_PROCESS_VARIABLE]: undefined,
  };
  const hasSetpriv =
    spawnSync(SIGNAL_ON_PARENT_DEATH[0], [...SIGNAL_ON_PARENT_DEATH.slice(1), 'true']).status === 0;
  const [command, ...words] = [...(hasSetpriv ? SIGNAL_ON_PARENT_DEATH : []), ...launcher];
  const child = spawn(command, words, { env, stdio: 'inherit' });
  for (const signal of TERMINATION_SIGNALS) {
    // Do not forward a terminal's Ctrl-C: the launcher has received it too, and treats a second one
    // differently.
    process.on(signal, () => (signal === 'SIGINT' && process.stdin.isTTY) || child.kill(signal));
  }
  let timedOut = false;
  if (timeoutMs !== undefined) {
    setTimeout(() => {
      timedOut = true;
      console.error(`tsmpi: ${describeTimeout(timeoutMs)}.`);
      child.kill('SIGTERM');
      setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS);
    }, timeoutMs);
  }
  const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  return timedOut ? TIMED_OUT : (code ?? exitCodeOf(signal));
}
