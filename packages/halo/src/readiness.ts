/** What can be set and computed as a block's ghosts arrive. */
import { PROC_NULL } from '@tsmpi/core';
import { combinations, indexOf, isAmong, isEmpty } from './block.ts';
import type { Block, Edge, Neighbors, Region } from './block.ts';

/** A set of the block's directions, with a bit for each. */
export type Directions = number;

export function setOf(indices: readonly number[]): Directions {
  return indices.reduce((set, index) => set | (1 << index), 0);
}

/** A stretch of an axis whose cells all read ghosts on the same sides. 0 stands for the own cells. */
interface Stretch {
  readonly start: number;
  readonly end: number;
  readonly sides: readonly number[];
}

/** In a block of less than twice its ghosts' depth, the middle reads both sides. */
function stretchesOf(cells: number, depth: number): Stretch[] {
  const [low, high] = [Math.min(2 * depth, cells), Math.max(2 * depth, cells)];
  return [
    { start: depth, end: low, sides: [-1, 0] },
    { start: low, end: high, sides: cells < 2 * depth ? [-1, 0, 1] : [0] },
    { start: high, end: cells + depth, sides: [0, 1] },
  ];
}

export class Readiness {
  readonly #regions: { readonly region: Region; readonly needs: Directions }[];
  readonly #edges: { readonly edge: Edge; readonly needs: Directions }[];

  constructor(block: Block, neighbors: Neighbors) {
    const exchanged = (directions: readonly (readonly number[])[]): Directions =>
      setOf(
        directions
          .filter((direction) => isAmong(direction, neighbors))
          .map((direction) => indexOf(block, direction))
          .filter((index) => index >= 0 && block.neighbors[index] !== PROC_NULL),
      );
    this.#regions = combinations(
      block.localShape.map((cells, axis) => stretchesOf(cells, block.ghost[axis])),
    )
      .filter((stretches) => stretches.some(({ sides }) => sides.length > 1))
      .map((stretches) => ({
        region: {
          start: stretches.map(({ start }) => start),
          end: stretches.map(({ end }) => end),
        },
        needs: exchanged(combinations(stretches.map(({ sides }) => sides))),
      }))
      .filter(({ region }) => !isEmpty(region));
    // An edge is set from the cells just inside it, which may be ghosts. Whatever reads it reads those too.
    this.#edges = block.edges
      .filter(({ direction }) => isAmong(direction, neighbors))
      .map((edge) => ({
        edge,
        needs: exchanged([edge.direction.map((side, axis) => side - edge.outward[axis])]),
      }));
  }

  get edges(): Edge[] {
    return this.#edges.map(({ edge }) => edge);
  }

  /** Gives each region once all that it reads is there. `arrivals` waits for more ghosts, until none are left. */
  *follow(arrivals: Iterator<Directions>, setEdge?: (edge: Edge) => void): Generator<Region, void> {
    let before: Directions | undefined;
    let arrived: Directions = 0;
    const isNew = (needs: Directions): boolean =>
      (needs & ~arrived) === 0 && (before === undefined || (needs & ~before) !== 0);
    for (;;) {
      for (const { edge, needs } of this.#edges) if (isNew(needs)) setEdge?.(edge);
      for (const { region, needs } of this.#regions) if (isNew(needs)) yield region;
      const next = arrivals.next();
      if (next.done) return;
      before = arrived;
      arrived |= next.value;
    }
  }
}
