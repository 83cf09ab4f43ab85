/** The topology of a simulated neighbourhood collective. */
import { wrap } from '@tsmpi/component';
import type { Neighborhood } from '@tsmpi/component';

export interface Edge {
  readonly from: number;
  readonly to: number;
}

export function ringOf(size: number): Edge[] {
  return Array.from({ length: size }, (_, from) =>
    [-1, 1].map((step) => ({ from, to: wrap(from + step, size) })),
  ).flat();
}

/** It may have loops, several edges between two ranks, and ranks without any edge. */
export function drawEdges(size: number, random: () => number): Edge[] {
  const drawRank = (): number => Math.floor(random() * size);
  return Array.from({ length: Math.floor(random() * 4 * size) }, () => ({
    from: drawRank(),
    to: drawRank(),
  }));
}

export function neighborhoodOf(edges: readonly Edge[], own: number): Neighborhood {
  const sources = edges
    .filter(({ to }) => to === own)
    .map(({ from }, block) => ({ rank: from, block }));
  const destinations = edges
    .filter(({ from }) => from === own)
    .map(({ to }, block) => ({ rank: to, block }));
  return {
    sources,
    destinations,
    sourceBlocks: sources.length,
    destinationBlocks: destinations.length,
  };
}
