import { describeValue } from '@tsmpi/component';
import { LayoutField } from '@tsmpi/pml/internal';
import { isCount, isList, withoutBigints } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { compileLayout, indexedWords } from './layout.ts';
import { Strided, checkArguments, refuse } from './view.ts';

export interface IndexedOptions {
  /** The elements in each block. The default is 1. */
  readonly blockLength?: number;
}

const CALL = 'indexed';
/** The engine reads an index as 32 bits, counted from the lowest. */
const MAX_DISTANCE = 2 ** 32 - 1;

/** Checks the indices. Returns the lowest and the highest, and whether each block follows the one before it. */
function survey(
  indices: ArrayLike<unknown>,
  blockLength: number,
  length: number,
): { lowest: number; highest: number; isContiguous: boolean } {
  let [lowest, highest, isContiguous] = [Infinity, 0, true];
  for (let at = 0; at < indices.length; at++) {
    const index = indices[at];
    if (!isCount(index))
      refuse(
        'ERR_MPI_ARG',
        CALL,
        `indices[${at}] must be a whole number from 0, not ${describeValue(index)}.`,
      );
    if (index + blockLength > length)
      refuse(
        'ERR_MPI_BUFFER',
        CALL,
        `indices[${at}] is ${index}, so it needs ${index + blockLength} elements, but the array has ${length}.`,
      );
    isContiguous &&= at === 0 || index === highest + blockLength;
    lowest = Math.min(lowest, index);
    highest = Math.max(highest, index);
  }
  return { lowest, highest, isContiguous };
}

/**
 * The blocks of an array that start at these element indices, in their order. It copies the
 * indices, which must lie within 2³² of each other.
 */
export function indexed<Data extends TypedArray>(
  array: Data,
  indices: ArrayLike<number> | ArrayLike<bigint>,
  options: IndexedOptions = {},
): Strided<Data> {
  checkArguments(CALL, array, options, ['blockLength']);
  const { blockLength = 1 } = options;
  if (!isCount(blockLength))
    refuse(
      'ERR_MPI_ARG',
      CALL,
      `blockLength must be a whole number from 0, not ${describeValue(blockLength)}.`,
    );
  if (!isList(indices))
    refuse(
      'ERR_MPI_ARG',
      CALL,
      `indices must be an array or a typed array, not ${describeValue(indices)}.`,
    );
  const numbers = withoutBigints(indices) as ArrayLike<number>;
  const { lowest, highest, isContiguous } = survey(numbers, blockLength, array.length);
  const unitBytes = array.BYTES_PER_ELEMENT;
  const [offsetBytes, runBytes] = [lowest * unitBytes, blockLength * unitBytes];
  const bytes = numbers.length * runBytes;
  if (isContiguous || bytes === 0)
    return new Strided(array, compileLayout(offsetBytes, 1, [{ count: bytes, stride: 1 }]));
  if (highest - lowest > MAX_DISTANCE)
    refuse(
      'ERR_MPI_ARG',
      CALL,
      `${lowest} and ${highest} are over ${MAX_DISTANCE} apart. Join several views with struct.`,
    );

  const { words, indices: distances } = indexedWords(numbers.length);
  for (let at = 0; at < distances.length; at++) distances[at] = numbers[at] - lowest;
  const endBytes = highest * unitBytes + runBytes;
  words[LayoutField.Offset] = offsetBytes;
  words[LayoutField.Extent] = endBytes - offsetBytes;
  words[LayoutField.RunBytes] = runBytes;
  words[LayoutField.Unit] = unitBytes;
  const listed = { indices: distances, unitBytes };
  return new Strided(array, { offsetBytes, runBytes, loops: [], listed, bytes, endBytes, words });
}
