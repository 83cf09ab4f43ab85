/** A wrong setting makes every rank fail alike. The user gets one line, and no stack traces. */
import { notice } from '../../base/notice.ts';
import { sleep } from '../../base/sleep.ts';
import { isMainThread } from '../../engine/system.ts';
import type { Launcher } from './launcher.ts';

/** How long another rank leaves rank 0 to print the same message and end the job. */
const DEFER_MS = 3000;
const WHERE = /^init on rank \d+: /;

type Refusal = Error & { readonly code?: string };

/**
 * Whether `init` has thrown this because of the job's settings, and not of a line in the program. It
 * may be a copy from another thread.
 */
export function isRefusal(error: unknown): error is Error {
  const { code = '', message = '', cause } = (error ?? {}) as Partial<Refusal>;
  return (
    /^ERR_MPI_(PARAM|COMPONENT|INIT)$/.test(code) && WHERE.test(message) && cause === undefined
  );
}

/** Has the message printed once for the whole job. The caller must then exit with an error. */
export function refuseJob(launcher: Launcher, { code, message }: Refusal): void {
  const isSameEverywhere = code === undefined || code === 'ERR_MPI_PARAM';
  const whole = isSameEverywhere ? message : `${code}: ${message}`;
  const refusal = isSameEverywhere ? message.replace(WHERE, '') : whole;
  try {
    if (launcher.report) return launcher.report({ rank: launcher.rank, refusal });
  } catch {
    // The launcher has gone, so this rank prints it.
  }
  if (launcher.rank > 0) sleep(DEFER_MS);
  notice(launcher.rank > 0 ? whole : refusal);
}

export function refuseJobIfUncaught(launcher: Launcher, error: Error): void {
  // A thread's error goes to its parent, and a program without a launcher keeps its stack trace.
  if (!isMainThread() || (launcher.size === 1 && !launcher.report)) return;
  process.on('uncaughtExceptionMonitor', (thrown) => {
    if (thrown !== error || process.listenerCount('uncaughtException') > 0) return;
    refuseJob(launcher, error);
    process.exit(1);
  });
}
