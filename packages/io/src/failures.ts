/** Errors, in a form that can go to other ranks and threads. */
import { MpiError, messageOf } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';

/** A file does not hold what it should. The message says how, and names no call. */
export class FormatError extends Error {}

export interface Failure {
  readonly code: ErrorCode;
  /** It names the call and the rank. */
  readonly message: string;
  /** The system's error: its message, and properties such as `code` and `path`. */
  readonly cause?: { readonly message: string };
  readonly ranks?: readonly number[];
}

export type Outcome<Value> = { readonly value: Value } | { readonly failure: Failure };

/** The code of a system call's error, such as `ENOENT`. */
export function systemCodeOf(error: unknown): string | undefined {
  const { code, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  return syscall === undefined ? undefined : code;
}

/** `where` names the call and the rank. */
function failureOf(where: string, error: unknown): Failure {
  const message = messageOf(error);
  const causeOf = (system: unknown): Failure['cause'] =>
    systemCodeOf(system) ? { ...(system as object), message: messageOf(system) } : undefined;
  if (error instanceof MpiError)
    return { code: error.code, message, cause: causeOf(error.cause), ranks: error.ranks };
  const code = /allocation failed/i.test(message) ? 'ERR_MPI_NO_MEM' : 'ERR_MPI_IO';
  return { code, message: `${where}: ${message.replace(/\.?$/, '.')}`, cause: causeOf(error) };
}

export function errorOf({ code, message, cause, ranks }: Failure): MpiError {
  if (!cause) return new MpiError(code, message, { ranks });
  const { message: text, ...properties } = cause;
  return new MpiError(code, message, { cause: Object.assign(new Error(text), properties) });
}

export function attempt<Value>(where: string, action: () => Value): Outcome<Value> {
  try {
    return { value: action() };
  } catch (error) {
    return { failure: failureOf(where, error) };
  }
}

export function valueOf<Value>(outcome: Outcome<Value>): Value {
  if ('failure' in outcome) throw errorOf(outcome.failure);
  return outcome.value;
}

/** For cleaning up, which must not hide the error that has made it necessary. */
export function ignoringErrors(action: () => void): void {
  attempt('', action);
}
