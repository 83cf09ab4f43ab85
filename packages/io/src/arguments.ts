/** The checks on arguments that several calls have. */
import { resolve } from 'node:path';
import { describeValue } from '@tsmpi/component';
import { settle } from '@tsmpi/core';
import type { Payload } from '@tsmpi/core';
import { isTypedArray } from '@tsmpi/core/extend';
import { arraysOf, findViewProblem, isDetached, isIntegerFrom, isView } from '@tsmpi/core/internal';
import type { CallChecks } from '@tsmpi/core/internal';

/** Returns an absolute path, which stays right if the program changes its working directory. */
export function checkPath(checks: CallChecks, role: string, given: unknown): string {
  const path =
    typeof given !== 'string' && given instanceof URL && given.protocol === 'file:'
      ? process.getBuiltinModule('node:url').fileURLToPath(given)
      : given;
  const isPath = typeof path === 'string' && path !== '' && !path.includes('\0');
  checks.require(isPath, role, 'a path or a file: URL', given);
  return resolve(path as string);
}

export function checkPosition(checks: CallChecks, position: unknown, bytes: number): number {
  checks.require(isIntegerFrom(position, 0), 'the position', 'a whole number from 0', position);
  if (!Number.isSafeInteger((position as number) + bytes))
    checks.fail('ERR_MPI_ARG', 'the data would end past byte 2^53 of the file.');
  return position as number;
}

/** Also waits until system calls can use its memory. */
export function checkPayload(
  checks: CallChecks,
  role: string,
  given: unknown,
  isWritten: boolean,
): asserts given is Payload {
  if (!isTypedArray(given) && !isView(given))
    checks.fail(
      'ERR_MPI_BUFFER',
      `${role} must be a typed array or a layout, not ${describeValue(given)}.`,
    );
  const arrays = arraysOf(given);
  if (arrays.some(isDetached))
    checks.fail('ERR_MPI_BUFFER', `${role} has been freed or transferred.`);
  const problem = findViewProblem(given, isWritten);
  if (problem) checks.fail('ERR_MPI_BUFFER', problem);
  for (const array of arrays) settle(array);
}

export function product(lengths: readonly number[]): number {
  return lengths.reduce((all, length) => all * length, 1);
}

export function sum(values: readonly number[]): number {
  return values.reduce((all, value) => all + value, 0);
}

/** Where a rank's even share of so many items starts. */
export function shareStart(count: number, rank: number, size: number): number {
  return rank * Math.floor(count / size) + Math.min(rank, count % size);
}
