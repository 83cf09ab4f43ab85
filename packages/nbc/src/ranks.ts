import { wrap } from '@tsmpi/component';

export function allRanks(size: number): number[] {
  return [...Array<undefined>(size).keys()];
}

/** The others, from the next one on, so that the ranks do not all start with the same peer. */
export function ranksAfter(rank: number, size: number): number[] {
  return allRanks(size - 1).map((index) => wrap(rank + 1 + index, size));
}
