/** `vector` and `subarray`: regular parts of an array. */
import { describeValue } from '@tsmpi/component';
import { isCount } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { compileLayout } from './layout.ts';
import { Strided, checkArguments, refuse } from './view.ts';

/** The arguments of `vector`. All are counted in elements. */
export interface VectorOptions {
  /** The number of blocks. */
  readonly count: number;
  /** The distance from the start of one block to the start of the next. */
  readonly stride: number;
  /** The length of each block. The default is 1. */
  readonly blockLength?: number;
  /** The index at which the first block starts. The default is 0. */
  readonly offset?: number;
}

/**
 * The arguments of `subarray`. For each axis of a row-major array: its length, and the range of
 * indices from `start` up to but not including `end`.
 */
export interface SubarrayOptions {
  readonly shape: readonly number[];
  readonly start: readonly number[];
  readonly end: readonly number[];
}

/** Evenly spaced blocks of an array, such as a column of a matrix. */
export function vector<Data extends TypedArray>(
  array: Data,
  options: VectorOptions,
): Strided<Data> {
  checkArguments('vector', array, options, ['count', 'stride', 'blockLength', 'offset']);
  const { count, stride, blockLength = 1, offset = 0 } = options;
  for (const [name, value] of Object.entries({ count, stride, blockLength, offset }))
    if (!isCount(value))
      refuse(
        'ERR_MPI_ARG',
        'vector',
        `${name} must be a whole number from 0, not ${describeValue(value)}.`,
      );
  if (count > 1 && stride < blockLength)
    refuse('ERR_MPI_ARG', 'vector', `blocks of ${blockLength} overlap at a stride of ${stride}.`);
  const end = count * blockLength > 0 ? offset + (count - 1) * stride + blockLength : 0;
  if (end > array.length)
    refuse(
      'ERR_MPI_BUFFER',
      'vector',
      `it needs ${end} elements, but the array has ${array.length}.`,
    );
  const size = array.BYTES_PER_ELEMENT;
  const loops = [
    { count, stride: stride * size },
    { count: blockLength, stride: size },
  ];
  return new Strided(array, compileLayout(offset * size, size, loops));
}

/** A rectangular part of an array with any number of axes. */
export function subarray<Data extends TypedArray>(
  array: Data,
  options: SubarrayOptions,
): Strided<Data> {
  checkArguments('subarray', array, options, ['shape', 'start', 'end']);
  const { shape, start, end } = options;
  for (const [name, list] of Object.entries({ shape, start, end })) {
    if (!(
      Array.isArray(list) &&
      list.length > 0 &&
      list.length === shape.length &&
      Array.from(list).every(isCount)
    ))
      refuse('ERR_MPI_ARG', 'subarray', `${name} must list a whole number from 0 for each axis.`);
  }
  const outside = shape.findIndex((length, axis) => start[axis] > end[axis] || end[axis] > length);
  if (outside >= 0)
    refuse(
      'ERR_MPI_ARG',
      'subarray',
      `${start[outside]} to ${end[outside]} is no range within the ${shape[outside]} of axis ${outside}.`,
    );
  const elements = shape.reduce((total, length) => total * length);
  if (elements !== array.length)
    refuse(
      'ERR_MPI_BUFFER',
      'subarray',
      `the shape ${shape.join(' × ')} has ${elements} elements, but the array has ${array.length}.`,
    );
  let stride = array.byteLength;
  const loops = shape.map((length, axis) => ({
    count: end[axis] - start[axis],
    stride: (stride /= length),
  }));
  const offsetBytes = loops.reduce((bytes, loop, axis) => bytes + start[axis] * loop.stride, 0);
  return new Strided(array, compileLayout(offsetBytes, array.BYTES_PER_ELEMENT, loops));
}
