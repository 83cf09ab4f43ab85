import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import { MAX_TIMER_MS } from '../timer-limit.ts';
import { environmentOf } from '../run/job-options.ts';
import type { JobOptions } from '../run/job-options.ts';
import { hasTerminal, listenForSignals } from '../run/signals.ts';
import { TIMED_OUT, describeSignal, describeTimeout, exitCodeOf } from '../run/termination.ts';
import type { Invocation } from './launchers.ts';
import type { LossWatch } from './loss-watch.ts';

/** How long a launcher may take to stop its ranks, after their grace period, before it is killed. */
const KILL_AFTER_MS = 10_000;
/** After a rank on another host has died, the mpirun of Open MPI 4 never ends by itself. It gets this long. */
const LAUNCHER_EXIT_MS = 2000;
const LINGER_MS = 500;
/**
 * A command prefix that sends the launcher SIGTERM if this process dies, so that it ends the job.
 */
const SIGNAL_ON_PARENT_DEATH = ['setpriv', '--pdeathsig', 'TERM'];

/** A descriptor from which the text can be read. Its file has no name, and so needs no cleaning up. */
function descriptorWith(text: string): number {
  const folder = mkdtempSync(join(tmpdir(), 'tsmpi-'));
  try {
    writeFileSync(join(folder, 'hosts'), text);
    return openSync(join(folder, 'hosts'), 'r');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Runs the launcher until it exits, and returns its exit code. */
export async function runExternalLauncher(
  invocation: Invocation,
  job: JobOptions,
  watch: LossWatch | undefined,
): Promise<number> {
  const { hostFile, deliver, terminatesByAlarm } = invocation;
  const { timeoutMs, graceMs, rankOptions } = job;
  const hasSetpriv =
    spawnSync(SIGNAL_ON_PARENT_DEATH[0], [...SIGNAL_ON_PARENT_DEATH.slice(1), 'true']).status === 0;
  const [command, ...words] = [...(hasSetpriv ? SIGNAL_ON_PARENT_DEATH : []), ...invocation.words];
  // On a terminal the launcher must stay in the foreground, where ssh can ask for a password.
  const sharesTerminal = hasTerminal();
  const child = spawn(command, words, {
    env: { ...environmentOf(job), ...invocation.environment, [COMMAND_LINE_VARIABLE]: undefined },
    stdio: [
      rankOptions.stdio.input === 'none' ? 'ignore' : 'inherit',
      'inherit',
      watch ? 'pipe' : 'inherit',
      ...(hostFile === undefined ? [] : [descriptorWith(hostFile)]),
    ],
    detached: !sharesTerminal,
  });
  if (child.stderr) watch?.relay(child.stderr);
  if (watch)
    watch.onAllGone = () =>
      void setTimeout(() => child.kill(invocation.killSignal), LAUNCHER_EXIT_MS);
  const send = (signal: NodeJS.Signals): void =>
    void (
      deliver?.(signal) ||
      child.kill(terminatesByAlarm && signal === 'SIGTERM' ? 'SIGALRM' : signal)
    );
  let endedBy: NodeJS.Signals | undefined;
  const end = (signal: NodeJS.Signals): void => {
    const isEnding = endedBy !== undefined;
    if (isEnding && signal === 'SIGTERM') return;
    // The launcher has received a terminal's Ctrl-C too, and treats a second one differently.
    if (signal !== 'SIGINT' || !sharesTerminal) send(signal);
    if (isEnding) return;
    endedBy = signal;
    if (graceMs !== undefined) setTimeout(() => child.kill(invocation.killSignal), graceMs);
    setTimeout(() => child.kill('SIGKILL'), Math.min((graceMs ?? 0) + KILL_AFTER_MS, MAX_TIMER_MS));
  };
  listenForSignals({ end, forward: send });

  let timedOut = false;
  if (timeoutMs !== undefined) {
    setTimeout(() => {
      timedOut = true;
      console.error(`tsmpi: ${describeTimeout(timeoutMs)}.`);
      end('SIGTERM');
    }, timeoutMs);
  }
  const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  // A process that outlives the launcher may keep the pipe open.
  if (child.stderr?.readableEnded === false)
    await Promise.race([once(child.stderr, 'end'), delay(LINGER_MS)]);
  const launcherCode = code ?? exitCodeOf(signal);
  const exitCode =
    endedBy === undefined ? (watch?.conclude(launcherCode) ?? launcherCode) : launcherCode;
  if (watch) await new Promise((resolve) => process.stderr.write('', resolve));
  if (timedOut) return TIMED_OUT;
  if (endedBy === undefined) return exitCode;
  // The launchers' codes differ here, and Hydra's is 0.
  console.error(`tsmpi: ${describeSignal(endedBy)}.`);
  return exitCodeOf(endedBy);
}
