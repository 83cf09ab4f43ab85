import { describeValue } from '@tsmpi/component';
import { arrayOn, bytesOf, className, isCount, isList } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { giveBackMemory, takeMemory } from './spare-memory.ts';

export function modelOf(payload: Payload): TypedArray {
  return isView(payload) ? payload.base : payload;
}

/** Blocks at chosen places, in elements. */
export interface Placement {
  readonly counts: readonly number[];
  readonly offsets: readonly number[];
}

/** Why these offsets are wrong for an array of this length, if they are. */
export function findBadOffset(
  role: string,
  offsets: unknown,
  counts: readonly number[],
  length: number,
  isWritten: boolean,
): string | undefined {
  if (!isList(offsets) || offsets.length !== counts.length)
    return `${role} must be an array with an offset for each of the ${counts.length} blocks.`;
  const starts = Array.from(offsets) as number[];
  for (const [block, start] of starts.entries()) {
    if (!isCount(start))
      return `${role}[${block}] must be a whole number from 0, not ${describeValue(start)}.`;
    if (counts[block] > 0 && start + counts[block] > length)
      return `block ${block} reaches from ${start} to ${start + counts[block]}, but ${isWritten ? 'into' : 'data'} has ${length} elements.`;
  }
  if (!isWritten) return undefined;
  const ordered = [...starts.keys()]
    .filter((block) => counts[block] > 0)
    .sort((one, other) => starts[one] - starts[other]);
  const at = ordered.findIndex(
    (block, index) => starts[block] + counts[block] > starts[ordered[index + 1]],
  );
  return at < 0 ? undefined : `blocks ${ordered[at]} and ${ordered[at + 1]} overlap in into.`;
}

/** A contiguous array that stands for a view, or for some blocks of an array or a view. */
export class PackedArray {
  readonly payload: Payload;
  readonly array: TypedArray;
  readonly #placement: Placement;

  /** The array has the type of `model`. */
  constructor(payload: Payload, placement: Placement | undefined, model: TypedArray) {
    this.payload = payload;
    this.#placement = placement ?? { counts: [payload.length], offsets: [0] };
    const bytes =
      this.#placement.counts.reduce((sum, count) => sum + count, 0) *
      modelOf(payload).BYTES_PER_ELEMENT;
    const type = className(model);
    this.array = arrayOn(takeMemory(bytes), type, 0, bytes / model.BYTES_PER_ELEMENT);
  }

  pack(): void {
    const { payload } = this;
    this.#forEachBlock((block, position) => {
      if (isView(payload)) payload.packFrom(position, block);
      else block.set(bytesOf(payload).subarray(position, position + block.length));
    });
  }

  unpack(): void {
    const { payload } = this;
    this.#forEachBlock((block, position) => {
      if (isView(payload)) payload.unpackTo(position, block);
      else bytesOf(payload).set(block, position);
    });
  }

  release(): void {
    giveBackMemory(this.array.buffer as ArrayBuffer);
  }

  #forEachBlock(copy: (block: Uint8Array, position: number) => void): void {
    const { counts, offsets } = this.#placement;
    const elementBytes = modelOf(this.payload).BYTES_PER_ELEMENT;
    let start = 0;
    counts.forEach((count, block) => {
      if (count > 0)
        copy(
          new Uint8Array(this.array.buffer, start, count * elementBytes),
          offsets[block] * elementBytes,
        );
      start += count * elementBytes;
    });
  }
}
