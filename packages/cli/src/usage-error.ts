import { MpiError } from '@tsmpi/component';

/** A mistake on the command line. It is shown as one message, without a stack. */
export class UsageError extends Error {}

/** Prints a user's mistake in one line, and throws anything else. */
export function reportMistake(error: unknown): void {
  if (!(error instanceof UsageError || error instanceof MpiError)) throw error;
  console.error(`tsmpi: ${error.message}`);
  process.exitCode = 1;
}
