import { MpiError, describeValue } from '@tsmpi/component';
import { isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { waitUntilUnprotected } from './memory.ts';

/** Waits until no collective guards the array, so that a system call can use it. Any thread may call it. */
export function settle<Data extends TypedArray>(array: Data): Data {
  if (!isTypedArray(array))
    throw new MpiError(
      'ERR_MPI_BUFFER',
      `settle takes a typed array, not ${describeValue(array)}.`,
    );
  waitUntilUnprotected(array);
  return array;
}
