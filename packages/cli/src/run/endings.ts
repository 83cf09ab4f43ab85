/** How a job that is ended from outside reports that. */
import { constants } from 'node:os';

/** As `timeout` has it. */
export const TIMED_OUT = 124;

export const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

export function describeTimeout(timeoutMs: number): string {
  return `the job did not end within its time limit of ${timeoutMs / 1000} s`;
}

export function describeAbsence(rank: number): string {
  return `rank ${rank} exited without calling init(), which the others wait for`;
}
