import { add, divide, multiply, subtract } from './value.ts';
import type { Value } from './value.ts';

/** How a range divides among ranks: evenly among so many, or by the bytes of each one's block. */
export type Division = number | readonly number[];

type Span = readonly [offset: Value, bytes: Value];

/** Where each rank's block lies in a range. */
export interface Blocks {
  readonly ranks: number;
  /** Whether they are certain to lie inside the range, whatever its length. */
  readonly fit: boolean;
  /** The offset and the length of the blocks from `first` up to, but without, `end`. */
  span(first: number, end: number): Span;
  /** The same for one block whose rank depends on a loop's counter. Blocks from a list of lengths lack it. */
  readonly spanOf?: (rank: Value) => Span;
}

/** Where part `index` of `count` even parts starts, such that no part splits a group. */
export function cutAt(bytes: Value, index: Value, count: Value, groupBytes: number): Value {
  if (index === 0) return 0;
  return multiply(divide(multiply(bytes, index), multiply(count, groupBytes)), groupBytes);
}

/** Blocks that differ by one group at most. */
export function evenBlocks(ranks: number, bytes: Value, groupBytes: number): Blocks {
  const span = (first: Value, end: Value): Span => {
    const start = cutAt(bytes, first, ranks, groupBytes);
    return [start, subtract(cutAt(bytes, end, ranks, groupBytes), start)];
  };
  return { ranks, fit: true, span, spanOf: (rank) => span(rank, add(rank, 1)) };
}

/** Blocks of one length. They take no division when the plan starts. */
export function equalBlocks(ranks: number, blockBytes: Value): Blocks {
  const times = (count: number): Value => (count === 0 ? 0 : multiply(blockBytes, count));
  return {
    ranks,
    fit: true,
    span: (first, end) => [times(first), times(end - first)],
    spanOf: (rank) => [multiply(blockBytes, rank), blockBytes],
  };
}

/** Blocks of these lengths, one after another. With `offsets`, they are a call's counts, which have been checked. */
export function listedBlocks(lengths: readonly Value[], offsets?: readonly Value[]): Blocks {
  let sum: Value = 0;
  const starts = offsets ?? [0, ...lengths.map((bytes) => (sum = add(sum, bytes)))];
  const startOf = (rank: number): Value =>
    rank === 0 ? 0 : (starts[rank] ?? add(starts[rank - 1], lengths[rank - 1]));
  return {
    ranks: lengths.length,
    fit: offsets !== undefined,
    span: (first, end) => [
      startOf(first),
      end === first + 1 ? lengths[first] : subtract(startOf(end), startOf(first)),
    ],
  };
}
