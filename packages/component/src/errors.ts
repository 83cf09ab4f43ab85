/** The kinds of failure that a program can tell apart. */
export type ErrorCode =
  | 'ERR_MPI_ARG'
  | 'ERR_MPI_BUFFER'
  | 'ERR_MPI_COMM'
  | 'ERR_MPI_COMPONENT'
  | 'ERR_MPI_COUNT'
  | 'ERR_MPI_INIT'
  | 'ERR_MPI_IO'
  | 'ERR_MPI_NO_MEM'
  | 'ERR_MPI_OP'
  | 'ERR_MPI_PARAM'
  | 'ERR_MPI_MISMATCH'
  | 'ERR_MPI_PLAN'
  | 'ERR_MPI_PROC_FAILED'
  | 'ERR_MPI_RANK'
  | 'ERR_MPI_REQUEST'
  | 'ERR_MPI_REVOKED'
  | 'ERR_MPI_RMA_CONFLICT'
  | 'ERR_MPI_RMA_RANGE'
  | 'ERR_MPI_RMA_SYNC'
  | 'ERR_MPI_ROOT'
  | 'ERR_MPI_SPAWN'
  | 'ERR_MPI_STATE'
  | 'ERR_MPI_TAG'
  | 'ERR_MPI_TRUNCATE'
  | 'ERR_MPI_TYPE'
  | 'ERR_MPI_WIN';

/** What tsmpi throws. The message names the call, the rank and the cause. */
export class MpiError extends Error {
  override readonly name = 'MpiError';
  readonly code: ErrorCode;
  /** If a peer has failed: the ranks of the call's communicator that are known to be lost. */
  declare readonly ranks?: readonly number[];

  constructor(
    code: ErrorCode,
    message: string,
    options?: ErrorOptions & { readonly ranks?: readonly number[] },
  ) {
    super(message + descriptorAdvice(message), options);
    this.code = code;
    if (options?.ranks) this.ranks = options.ranks;
    Object.defineProperty(this, 'name', { enumerable: false });
    this.stack = this.stack?.replace(/^\w*Error/, `MpiError [${code}]`);
  }

  /** Also recognises the errors of another copy of this package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return (value as Partial<Error> | null | undefined)?.name === 'MpiError';
  }
}

/**
 * Advice to append to an error whose cause is a lack of file descriptors. Empty for any other
 * cause.
 */
export function descriptorAdvice(cause: string): string {
  return /EMFILE|too many open files|out of descriptors/i.test(cause) &&
    !cause.includes('ulimit -n')
    ? ' Allow more open files, with "ulimit -n" or a container\'s "--ulimit nofile".'
    : '';
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message = (thrown as Partial<Error> | null | undefined)?.message;
  if (typeof message === 'string') return message;
  try {
    return String(thrown);
  } catch {
    // An object without a prototype has no text.
    return describeValue(thrown);
  }
}

/** A value as an error message shows it: a primitive as written, an object by its kind. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return `"${value}"`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  // A record from a file may have a member that is called `constructor`.
  const Class: unknown = value.constructor;
  const name = (typeof Class === 'function' && Class.name) || 'Object';
  return `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`;
}
