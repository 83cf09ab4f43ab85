import type { Neighbor, Neighborhood } from '@tsmpi/component';
import { PROC_NULL } from '../base/constants.ts';
import { newPlanKey } from '../base/group.ts';

function edgesOf(ranks: readonly number[], blockAt: (index: number) => number): Neighbor[] {
  return ranks
    .map((_, index) => ({ rank: ranks[blockAt(index)], block: blockAt(index) }))
    .filter(({ rank }) => rank !== PROC_NULL);
}

/** One rank's part of a topology. Duplicates of a communicator share it, and so their plans. */
export class Neighbors {
  readonly id: number = newPlanKey();
  readonly sources: readonly number[];
  readonly destinations: readonly number[];
  /** Whether any source is `PROC_NULL`. */
  readonly hasGaps: boolean;
  readonly neighborhood: Neighborhood;

  /** On a grid, both lists have the lower and then the upper neighbour along each axis. */
  constructor(sources: readonly number[], destinations: readonly number[], isGrid: boolean) {
    this.sources = Object.freeze([...sources]);
    this.destinations = Object.freeze([...destinations]);
    this.hasGaps = sources.includes(PROC_NULL);
    this.neighborhood = {
      sources: edgesOf(sources, (index) => index),
      // What goes up an axis arrives from below. That decides the pairing where both neighbours are one rank.
      destinations: edgesOf(destinations, (index) => (isGrid ? index ^ 1 : index)),
      sourceBlocks: sources.length,
      destinationBlocks: destinations.length,
    };
  }
}
