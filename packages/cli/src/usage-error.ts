import { MpiError } from '@tsmpi/component';

/** A mistake on the command line. It is printed as one message, without a stack trace. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

/** It may be a copy from another thread or another bundle, and so of another class. */
export function isUsageError(error: unknown): error is Error {
  return (error as Partial<Error> | undefined)?.name === 'UsageError';
}

/** Prints a `UsageError` or an `MpiError` in one line, and rethrows anything else. */
export function reportUsageError(error: unknown): void {
  if (!(error instanceof UsageError || error instanceof MpiError)) throw error;
  console.error(`tsmpi: ${error.message}`);
  process.exitCode = 1;
}
