/** Views: data that is not contiguous, and that any call takes in place of an array. */
import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { hasLayout } from '../base/checks.ts';
import {
  arrayLike,
  bytesOf,
  isDetached,
  isTypedArray,
  overlap,
  typeName,
} from '../base/typed-arrays.ts';
import type { Like, TypedArray } from '../base/typed-arrays.ts';
import { pack, unpack } from '../engine/memory.ts';
import type { Layout } from './layout.ts';
import { mayShareBytes, namesByteTwice, wholeOf } from './overlaps.ts';
import type { Part } from './overlaps.ts';

export function refuse(code: ErrorCode, call: string, cause: string): never {
  throw new MpiError(code, `${call}: ${cause}`);
}

export function checkArguments(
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

/** Some elements of one or more arrays. On the wire it is those elements, packed. */
export abstract class View<Data extends TypedArray = TypedArray> {
  /** How many elements it has. If they are of several types, it counts bytes. */
  readonly length: number;
  /** The bytes of its elements, without the gaps between them. */
  readonly byteLength: number;
  /** @internal The array that the engine is given. It has the type of the packed elements. */
  readonly base: Data;
  /** @internal The compiled layout. Undefined if the elements are contiguous. */
  readonly words: Float64Array | undefined;
  /** @internal In the order of the message. */
  readonly parts: readonly Part[];
  /** @internal */
  readonly BYTES_PER_ELEMENT: number;
  /** @internal Whether its elements are of several types. */
  isMixed = false;
  /** Found out when it is first written to. */
  private repeats: boolean | undefined = undefined;

  /** @internal */
  constructor(base: Data, bytes: number, words: Float64Array | undefined, parts: readonly Part[]) {
    this.length = bytes / base.BYTES_PER_ELEMENT;
    this.byteLength = bytes;
    this.BYTES_PER_ELEMENT = base.BYTES_PER_ELEMENT;
    this.base = base;
    this.words = words;
    this.parts = parts;
  }

  /** Copies its elements, in order, to `into` or to a new array. */
  pack(into: Like<Data> = arrayLike(this.base, this.length) as never): Like<Data> {
    this.check('pack', into, this.length);
    this.packFrom(0, into);
    return into;
  }

  /** Copies `packed` into its elements. If `packed` is shorter, the remaining elements are unchanged. */
  unpack(packed: Like<Data>): void {
    this.check('unpack', packed, 0);
    this.unpackTo(0, packed);
  }

  /** @internal Fills `packed` with its bytes from `position` on. */
  packFrom(position: number, packed: TypedArray): void {
    if (this.words) pack(this.base, this.words, packed, position);
    else
      bytesOf(packed).set(
        bytesOf(this.contiguous()).subarray(position, position + packed.byteLength),
      );
  }

  /** @internal */
  unpackTo(position: number, packed: TypedArray): void {
    if (this.words) unpack(this.base, this.words, packed, position);
    else bytesOf(this.contiguous()).set(bytesOf(packed), position);
  }

  /** @internal Its elements as an ordinary array, if it has no `words`. */
  contiguous(): TypedArray {
    const first = (this.parts.at(0)?.layout.offsetBytes ?? 0) / this.base.BYTES_PER_ELEMENT;
    return this.base.subarray(first, first + this.length);
  }

  /** @internal */
  arrays(): TypedArray[] {
    return this.parts.map(({ array }) => array);
  }

  /** @internal Why it cannot be read, or written, now. Nothing native may use it without this check. */
  findProblem(isWritten: boolean): string | undefined {
    const { parts } = this;
    for (let index = 0; index < parts.length; index++) {
      const { array, layout } = parts[index];
      if (layout.endBytes <= array.byteLength) continue;
      return isDetached(array)
        ? 'the array has been freed or transferred.'
        : 'the array has shrunk, and is now shorter than its layout.';
    }
    return isWritten && (this.repeats ??= namesByteTwice(parts))
      ? 'the layout names an element twice, so it cannot be written to.'
      : undefined;
  }

  /** @internal The same elements, in the arrays that `replace` gives for its own. */
  abstract over(replace: (array: TypedArray) => TypedArray): View<Data>;

  private check(call: 'pack' | 'unpack', packed: TypedArray, minLength: number): void {
    const problem = this.findProblem(call === 'unpack');
    if (problem) refuse('ERR_MPI_BUFFER', call, problem);
    if (!isTypedArray(packed) || typeName(packed) !== typeName(this.base))
      refuse(
        'ERR_MPI_TYPE',
        call,
        `it takes a ${typeName(this.base)}, not ${describeValue(packed)}.`,
      );
    if (this.parts.some(({ array }) => overlap(packed, array)))
      refuse('ERR_MPI_BUFFER', call, "the packed array overlaps the layout's.");
    if (packed.length < minLength || packed.length > this.length)
      refuse(
        'ERR_MPI_COUNT',
        call,
        `the layout has ${this.length} elements, but the packed array has ${packed.length}.`,
      );
  }
}

/** A view of some of one array's elements. */
export class Strided<Data extends TypedArray = TypedArray> extends View<Data> {
  /** The whole array that the view's elements are in. */
  readonly array: Data;

  /** @internal */
  constructor(array: Data, layout: Layout) {
    super(array, layout.bytes, layout.words, [{ array, layout }]);
    this.array = array;
  }

  /** @internal */
  over(replace: (array: TypedArray) => TypedArray): View<Data> {
    return new Strided(replace(this.array) as Data, this.parts[0].layout);
  }
}

export const isView = hasLayout as (value: unknown) => value is View;

export function isStruct(payload: Payload): boolean {
  return isView(payload) && !('array' in payload);
}

/** What a message is sent from or received into. */
export type Payload = TypedArray | Strided | View;

/** An array with the type of its elements. */
export function modelOf(payload: Payload): TypedArray {
  return isView(payload) ? payload.base : payload;
}

export function arraysOf(payload: Payload): TypedArray[] {
  return isView(payload) ? payload.arrays() : [payload];
}

export function partsOf(payload: Payload): readonly Part[] {
  return isView(payload) ? payload.parts : [wholeOf(payload)];
}

/** Whether writing one may change the other. Two columns of one matrix do not conflict. */
export function mayConflict(data: Payload, into: Payload): boolean {
  if (!isView(data) && !isView(into)) return overlap(data, into);
  const targets = partsOf(into);
  return partsOf(data).some((source) => targets.some((target) => mayShareBytes(source, target)));
}

/** The same elements, as an ordinary array if they have no gaps. */
export function simplified(payload: Payload): Payload {
  return isView(payload) && !payload.words ? payload.contiguous() : payload;
}

/** Why it cannot be read, or written, now, if it is a view. */
export function findViewProblem(payload: Payload, isWritten: boolean): string | undefined {
  return isView(payload) ? payload.findProblem(isWritten) : undefined;
}
