/**
 * Under another launcher, `tsmpi run` has no connection to the ranks. What it needs for the exit code of a job that
 * tolerates faults comes in lines on their standard error, which it takes out.
 */
import { writeSync } from 'node:fs';
import type { Launcher, RankStatus } from './launcher.ts';

/** Holds the text with which such a line starts. JSON follows. */
export const STATUS_MARK_VARIABLE = 'TSMPI_STATUS_MARK';

export type StatusLine =
  | RankStatus
  | { readonly rank: number; readonly exitCode: number }
  | { readonly rank: number; readonly aborts: true };

export function writeStatusLine(launcher: Launcher, status: StatusLine): void {
  const mark = process.env[STATUS_MARK_VARIABLE];
  if (!mark || launcher.spawner?.report) return;
  try {
    writeSync(process.stderr.fd, `${mark}${JSON.stringify(status)}\n`);
  } catch {
    // The job then counts this rank as lost.
  }
}

/** Tells `tsmpi run`, in whichever way there is. */
export function reportStatus(launcher: Launcher, status: RankStatus): void {
  launcher.spawner?.report?.(status);
  writeStatusLine(launcher, status);
}
