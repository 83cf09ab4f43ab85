/** The argument checks that all calls share. `rank` is the caller's world rank, for the message. */
import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { isDetached, isTypedArray } from './typed-arrays.ts';
import type { TypedArray } from './typed-arrays.ts';

/** About the most frames that the library puts above the program's call. */
const LIBRARY_FRAMES = 10;

/** Throws an error that names the call and the rank, and whose stack trace reaches the program. */
export function fail(
  rank: number,
  code: ErrorCode,
  call: string,
  cause: string,
  ranks?: readonly number[],
): never {
  const { stackTraceLimit } = Error;
  if (stackTraceLimit > 0) Error.stackTraceLimit += LIBRARY_FRAMES;
  try {
    throw new MpiError(code, `${call} on rank ${rank}: ${cause}`, { ranks });
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/**
 * Whether a value is a view with a layout. It does not test the class, because the value
 * may come from another copy of this package.
 */
export function hasLayout(value: unknown): boolean {
  return (
    !ArrayBuffer.isView(value) &&
    typeof (value as { contiguous?: unknown } | null)?.contiguous === 'function'
  );
}

/**
 * Throws unless the value is a typed array whose memory is still there. Callers accept a non-empty
 * array in line, and call this for everything else. `role` is the argument's name.
 */
export function checkArraySlow(
  rank: number,
  call: string,
  role: string,
  value: unknown,
): asserts value is TypedArray {
  if (!isTypedArray(value)) {
    fail(
      rank,
      'ERR_MPI_BUFFER',
      call,
      `${role} must be a typed array or a Buffer, not ${describeValue(value)}. ` +
        (hasLayout(value)
          ? 'This call takes what its pack() gives.'
          : "Other values go through the communicator's objects."),
    );
  }
  if (isDetached(value))
    fail(rank, 'ERR_MPI_BUFFER', call, `${role} has been freed or transferred.`);
}

/** Throws unless `options` is an object whose keys are all in `known`. */
export function checkOptions(
  rank: number,
  call: string,
  options: unknown,
  known: readonly string[],
): void {
  if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options)) {
    const cause = `options are named, as in { ${known.join(', ')} }, but it got ${describeValue(options)}.`;
    fail(rank, 'ERR_MPI_ARG', call, cause);
  }
  for (const name in options) {
    if (!known.includes(name))
      fail(rank, 'ERR_MPI_ARG', call, `there is no option "${name}". ${suggest(name, known)}`);
  }
}
