/** The exit codes and messages of a job that is terminated. */
import { constants } from 'node:os';

/** The exit code that the `timeout` command uses. */
export const TIMED_OUT = 124;

export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

export function describeSignal(signal: NodeJS.Signals): string {
  return `the job was ended by ${signal}`;
}

export function describeTimeout(timeoutMs: number): string {
  return `the job did not end within its time limit of ${timeoutMs / 1000} s`;
}

export function describeMissingInit(rank: number): string {
  return `rank ${rank} exited without calling init(), which the others wait for`;
}
