import { writeSync } from 'node:fs';

const STDERR = 2;

/** Prints a line for the user at once, even if the event loop never runs again. */
export function notice(text: string): void {
  try {
    writeSync(STDERR, `tsmpi: ${text}\n`);
  } catch {
    // A rank whose standard error is closed can still do its work.
  }
}
