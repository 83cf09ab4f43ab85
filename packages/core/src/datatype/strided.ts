/**
 * `vector` and `subarray`: non-contiguous parts of an array, which are sent as ordinary messages.
 */
import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { hasLayout } from '../base/checks.ts';
import { pack, unpack } from '../engine/memory.ts';
import { arrayLike, isDetached, isTypedArray, overlap, typeName } from '../base/typed-arrays.ts';
import type { Like, TypedArray } from '../base/typed-arrays.ts';
import { compileLayout } from './layout.ts';
import type { Layout } from './layout.ts';

/** The arguments of `vector`. All are counted in elements. */
export interface VectorOptions {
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

/** The error for a layout whose array is on a resizable buffer. */
export const SHRUNK = 'the array has shrunk, and is now shorter than its layout.';

function refuse(code: ErrorCode, call: string, cause: string): never {
  throw new MpiError(code, `${call}: ${cause}`);
}

/** A view of some of an array's elements. Any send or receive accepts it in place of an array. */
export class Strided<Data extends TypedArray = TypedArray> {
  readonly array: Data;
  /** How many elements it has. */
  readonly length: number;
  /** @internal */
  readonly layout: Layout;

  /** @internal */
  constructor(array: Data, layout: Layout) {
    this.array = array;
    this.length = layout.bytes / array.BYTES_PER_ELEMENT;
    this.layout = layout;
  }

  /** Copies its elements, in order, to `into` or to a new array. */
  pack(into: Like<Data> = arrayLike(this.array, this.length) as never): Like<Data> {
    this.#check('pack', into, this.length);
    if (this.layout.words) pack(this.array, this.layout.words, into);
    else into.set(this.contiguous() as never);
    return into;
  }

  /**
   * Copies `packed` into its elements. If `packed` is shorter, the remaining elements are
   * unchanged.
   */
  unpack(packed: Like<Data>): void {
    this.#check('unpack', packed, 0);
    if (this.layout.words) unpack(this.array, this.layout.words, packed);
    else this.contiguous().set(packed as never);
  }

  /** @internal Its elements as an ordinary view, if the layout has no gaps. */
  contiguous(): TypedArray {
    const first = this.layout.offsetBytes / this.array.BYTES_PER_ELEMENT;
    return this.array.subarray(first, first + this.length);
  }

  #check(call: string, packed: TypedArray, minLength: number): void {
    if (isDetached(this.array))
      refuse('ERR_MPI_BUFFER', call, 'the array has been freed or transferred.');
    if (this.layout.endBytes > this.array.byteLength) refuse('ERR_MPI_BUFFER', call, SHRUNK);
    if (!isTypedArray(packed) || typeName(packed) !== typeName(this.array))
      refuse(
        'ERR_MPI_TYPE',
        call,
        `it takes a ${typeName(this.array)}, not ${describeValue(packed)}.`,
      );
    if (overlap(packed, this.array))
      refuse('ERR_MPI_BUFFER', call, "the packed array overlaps the layout's.");
    if (packed.length < minLength || packed.length > this.length)
      refuse(
        'ERR_MPI_COUNT',
        call,
        `the layout has ${this.length} elements, but the packed array has ${packed.length}.`,
      );
  }
}

export const isStrided = hasLayout as (value: unknown) => value is Strided;

function checkArguments(
  call: string,
  array: unknown,
  options: object,
  known: readonly string[],
): void {
  if (!isTypedArray(array))
    refuse('ERR_MPI_BUFFER', call, `it takes a typed array, not ${describeValue(array)}.`);
  if (typeof options !== 'object' || options === null)
    refuse('ERR_MPI_ARG', call, `it needs { ${known.join(', ')} }, not ${describeValue(options)}.`);
  for (const name in options)
    if (!known.includes(name))
      refuse('ERR_MPI_ARG', call, `there is no option "${name}". ${suggest(name, known)}`);
}

function isCount(value: unknown): boolean {
  return Number.isSafeInteger(value) && (value as number) >= 0;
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
