import type { After, CollectivePlan, Operands, Slice } from '@tsmpi/component';
import { fold } from './fold.ts';
import { allRanks, ranksAfter } from './ranks.ts';
import { segmentsFor } from './segments.ts';
import { Slots } from './slots.ts';

/** One segment of every rank's block. */
export interface Segment {
  /** A rank's part of an array that is divided like the input. */
  readonly part: (whole: Slice, owner: number) => Slice;
  /** Of an array that is this rank's block alone. */
  readonly ownPart: (block: Slice) => Slice;
  /** Combines this rank's part of all inputs, in rank order. `target` must not be the input. */
  readonly combine: (target: Slice, after?: After) => After;
}

/** Each rank reduces its own block straight out of the others' memory, segment by segment. */
export function reduceDirectly(
  plan: CollectivePlan,
  operands: Operands,
  segmentBytes: number,
  finish: (segment: Segment) => void,
): void {
  const { rank, size, input } = operands;
  const peers = ranksAfter(rank, size).map((peer) => ({ peer, slots: new Slots(plan, operands) }));
  plan.forEachSegment(segmentsFor(input.bytes, size * segmentBytes), (ownPart) => {
    const part = (whole: Slice, owner: number): Slice => ownPart(whole.block(owner));
    for (const { peer, slots } of peers) slots.offer(part(input, peer), [peer]);
    const own = part(input, rank);
    const parts = allRanks(size).map((peer) => ({
      data: peer === rank ? own : plan.borrow(own.bytes, peer),
    }));
    finish({ part, ownPart, combine: (target, after) => fold(plan, parts, target, after) });
  });
}
