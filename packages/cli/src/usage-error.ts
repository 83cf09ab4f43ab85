import { MpiError } from '@tsmpi/component';

/** A mistake on the command line. It is printed as one message, without a stack trace. */
export class UsageError extends Error {}

/** Prints a `UsageError` or an `MpiError` in one line, and rethrows anything else. */
export function reportUsageError(error: unknown): void {
  if (!(error instanceof UsageError || error instanceof MpiError)) throw error;
  console.error(`tsmpi: ${error.message}`);
  process.exitCode = 1;
}
