/** Parts of an array that are not contiguous, and travel as if they were. */
import { MpiError, boxCopy, describeValue, stridedPieces, suggest } from '@tsmpi/component';
import type { ErrorCode, Strides } from '@tsmpi/component';
import { hasLayout } from '../base/checks.ts';
import { copyStrided } from '../engine/memory.ts';
import { arrayLike, isDetached, isTypedArray, overlap, typeName } from '../base/typed-arrays.ts';
import type { Like, TypedArray } from '../base/typed-arrays.ts';

/** All are in elements. */
export interface VectorOptions {
  readonly count: number;
  /** From the start of one block to that of the next. */
  readonly stride: number;
  /** The default is 1. */
  readonly blockLength?: number;
  /** Of the first block. The default is 0. */
  readonly offset?: number;
}

/** For each axis, the last one fastest: the array's length, and a half-open range of indices. */
export interface SubarrayOptions {
  readonly shape: readonly number[];
  readonly start: readonly number[];
  readonly end: readonly number[];
}

function refuse(code: ErrorCode, call: string, cause: string): never {
  throw new MpiError(code, `${call}: ${cause}`);
}

/** Some of an array's elements. It is a view, and a send or a receive takes it like an array. */
export class Strided<Data extends TypedArray = TypedArray> {
  readonly array: Data;
  /** How many elements it has. */
  readonly length: number;
  /** From the array to the packed elements. */
  readonly #strides: Strides;
  readonly #offsetBytes: number;

  /** @internal */
  constructor(array: Data, offsetBytes: number, strides: Strides) {
    const bytes = strides.loops.reduce((total, { count }) => total * count, strides.runBytes);
    this.array = array;
    this.length = bytes / array.BYTES_PER_ELEMENT;
    this.#strides = strides;
    this.#offsetBytes = offsetBytes;
  }

  /** Copies its elements, in order, to `into` or to a new array. */
  pack(into: Like<Data> = arrayLike(this.array, this.length) as never): Like<Data> {
    this.#check('pack', into, this.length);
    this.#copy(into, true);
    return into;
  }

  /** Fills it from `packed`. If that is shorter, the later elements stay as they are. */
  unpack(packed: Like<Data>): void {
    this.#check('unpack', packed, 0);
    this.#copy(packed, false);
  }

  #check(call: string, packed: TypedArray, leastLength: number): void {
    if (isDetached(this.array))
      refuse('ERR_MPI_BUFFER', call, 'the array has been freed or transferred.');
    if (!isTypedArray(packed) || typeName(packed) !== typeName(this.array))
      refuse(
        'ERR_MPI_TYPE',
        call,
        `it takes a ${typeName(this.array)}, not ${describeValue(packed)}.`,
      );
    if (overlap(packed, this.array))
      refuse('ERR_MPI_BUFFER', call, "the packed array overlaps the layout's.");
    if (packed.length < leastLength || packed.length > this.length)
      refuse(
        'ERR_MPI_COUNT',
        call,
        `the layout has ${this.length} elements, but the packed array has ${packed.length}.`,
      );
  }

  #copy(packed: TypedArray, packs: boolean): void {
    const { runBytes, loops } = this.#strides;
    const back = loops.map(({ count, source, target }) => ({
      count,
      source: target,
      target: source,
    }));
    let left = packed.byteLength;
    for (const { bytes, source, target, words } of stridedPieces({
      runBytes,
      loops: packs ? loops : back,
    })) {
      if (left <= 0) return;
      const offsets = packs
        ? [target, source + this.#offsetBytes]
        : [target + this.#offsetBytes, source];
      const operands = Float64Array.of(Math.min(bytes, left), ...offsets, ...words);
      if (packs) copyStrided(packed, this.array, operands);
      else
        copyStrided(this.array, left < bytes ? padded(packed, source + bytes) : packed, operands);
      left -= bytes;
    }
  }
}

/** The kernel checks a whole piece's bounds, though it copies only a part. */
function padded({ buffer, byteOffset, byteLength }: TypedArray, bytes: number): Uint8Array {
  const longer = new Uint8Array(bytes);
  longer.set(new Uint8Array(buffer, byteOffset, byteLength));
  return longer;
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
  const runBytes = blockLength * size;
  return new Strided(array, offset * size, {
    runBytes,
    loops: [{ count, source: stride * size, target: runBytes }],
  });
}

/** A box in an array of any number of axes. */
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
  const size = end.map((index, axis) => index - start[axis]);
  const copy = boxCopy(size, array.BYTES_PER_ELEMENT, { shape, start }, { shape: size, start: [] });
  return new Strided(array, copy.source, copy);
}
