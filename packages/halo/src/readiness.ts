/** Tracks which edges can be set, and which regions computed, as a block's ghost cells arrive. */
import { PROC_NULL } from '@tsmpi/core';
import { combinations, indexOf, isAmong, isEmpty } from './block.ts';
import type { Block, Edge, Neighbors, Region } from './block.ts';

/** A bit set of indices into the block's `directions`. */
export type Directions = number;

export function setOf(indices: readonly number[]): Directions {
  return indices.reduce((set, index) => set | (1 << index), 0);
}

/**
 * An interval of an axis whose cells all read the same sides: −1 and 1 are ghost cells, 0 is owned
 * cells.
 */
interface Interval {
  readonly start: number;
  readonly end: number;
  readonly sides: readonly number[];
}

/**
 * Splits an axis into three. If the block is thinner than two ghost layers, the middle reads both
 * sides.
 */
function intervalsOf(cells: number, depth: number): Interval[] {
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
      block.localShape.map((cells, axis) => intervalsOf(cells, block.ghost[axis])),
    )
      .filter((intervals) => intervals.some(({ sides }) => sides.length > 1))
      .map((intervals) => ({
        region: {
          start: intervals.map(({ start }) => start),
          end: intervals.map(({ end }) => end),
        },
        needs: exchanged(combinations(intervals.map(({ sides }) => sides))),
      }))
      .filter(({ region }) => !isEmpty(region));
    // An edge is set from the cells just inside it, which may themselves be ghost cells. Any region
    // that reads the edge also reads those, so it never becomes ready before the edge.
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

  /**
   * Yields each region once all ghost cells that it reads have arrived. `arrivals` blocks for the
   * next directions to arrive, and ends when all have.
   */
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
