import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { COMMAND_LINE_VARIABLE, RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import { ENDING_SIGNALS, TIMED_OUT, describeTimeout, exitCodeOf } from '../run/endings.ts';
import type { JobOptions } from '../run/job.ts';
import { UsageError } from '../usage-error.ts';
import type { Host } from './hosts.ts';
import { launcherCommand } from './launchers.ts';

/** How long a launcher has to end its ranks before it is killed. */
const KILL_AFTER_MS = 10_000;
/** Has the launcher end its job if this process is killed. */
const TIED = ['setpriv', '--pdeathsig', 'TERM'];

/** The command that has an installed launcher run `tsmpi exec` on the hosts. */
export function handOverCommand(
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
    // In one word, since mpirun takes a separate --mca for its own wherever it stands.
    ...Object.entries(parameters).map(([name, value]) => `--mca=${name}=${value}`),
    ...program.components.flatMap((url) => ['--component', fileURLToPath(url)]),
    program.path,
    ...program.args,
  ];
}

/** Runs a launcher to its end, and returns its exit code. */
export async function handOver(
  launcher: readonly string[],
  { environment, timeoutMs }: JobOptions,
): Promise<number> {
  const env = {
    ...process.env,
    ...environment,
    [COMMAND_LINE_VARIABLE]: undefined,
    [RANK_PROCESS_VARIABLE]: undefined,
  };
  const canTie = spawnSync(TIED[0], [...TIED.slice(1), 'true']).status === 0;
  const [command, ...words] = [...(canTie ? TIED : []), ...launcher];
  const child = spawn(command, words, { env, stdio: 'inherit' });
  for (const signal of ENDING_SIGNALS) {
    // A terminal has sent its Ctrl-C to the launcher too, and a second one means something else.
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
