/** The geometry of one rank's part of a grid. Every list has an entry for each of the array's axes. */

/** A half-open range of indices into a field along each axis, ghosts counted. */
export interface Region {
  readonly start: readonly number[];
  readonly end: readonly number[];
}

/** −1, 0 or 1 along each axis. */
export type Direction = readonly number[];

/** Whose cells a stencil reads: those across a face only, or across edges and corners too. */
export type Neighbors = 'all' | 'faces';

/** Ghosts beyond the end of an axis that is not periodic. No exchange writes them. */
export interface Edge extends Region {
  readonly direction: Direction;
  /** The same, but 0 along the axes on which they are still within the grid. */
  readonly outward: Direction;
}

/** It is plain data, so a worker thread can be sent it. */
export interface Block {
  /** Of the whole grid. */
  readonly shape: readonly number[];
  readonly periodic: readonly boolean[];
  readonly ghost: readonly number[];
  /** The block's cells, and where in the grid the first lies. Neither counts ghosts. */
  readonly localShape: readonly number[];
  readonly offset: readonly number[];
  /** A field's cells with its ghosts, and how many lie between two neighbours along each axis. */
  readonly fieldShape: readonly number[];
  readonly strides: readonly number[];
  /** This rank's own cells, and those of them that read no ghost. */
  readonly owned: Region;
  readonly interior: Region;
  readonly edges: readonly Edge[];
  /** The 2, 8 or 26. The opposite of each stands as far from the end as it does from the start. */
  readonly directions: readonly Direction[];
  /** For each of them, the neighbour's rank or `PROC_NULL`. */
  readonly neighbors: readonly number[];
}

/** Every way to take one item from each list, the last fastest. */
export function combinations<Item>(lists: readonly (readonly Item[])[]): Item[][] {
  return lists.reduce<Item[][]>(
    (all, list) => all.flatMap((some) => list.map((item) => [...some, item])),
    [[]],
  );
}

export function sizeOf({ start, end }: Region): number[] {
  return end.map((index, axis) => index - start[axis]);
}

export function cellsIn(size: readonly number[]): number {
  return size.reduce((cells, length) => cells * length, 1);
}

export function isEmpty(region: Region): boolean {
  return cellsIn(sizeOf(region)) === 0;
}

export function isAmong(direction: Direction, neighbors: Neighbors): boolean {
  return neighbors === 'all' || direction.filter((side) => side !== 0).length === 1;
}

/** Its place among the block's directions, or −1. */
export function indexOf({ directions }: Block, direction: Direction): number {
  return directions.findIndex((known) => known.every((side, axis) => side === direction[axis]));
}

export function opposite({ directions }: Block, index: number): number {
  return directions.length - 1 - index;
}

type Extents = Pick<Block, 'ghost' | 'localShape'>;

/** The ghosts in a direction. */
export function ghostRegion({ ghost, localShape }: Extents, direction: Direction): Region {
  const cut = (axis: number, index: number): number =>
    [0, ghost[axis], ghost[axis] + localShape[axis], 2 * ghost[axis] + localShape[axis]][index];
  return {
    start: direction.map((side, axis) => cut(axis, side + 1)),
    end: direction.map((side, axis) => cut(axis, side + 2)),
  };
}

/** The own cells of which the neighbour in a direction has ghosts. */
export function borderRegion(block: Extents, direction: Direction): Region {
  const { start, end } = ghostRegion(block, direction);
  const inward = (index: number, axis: number): number =>
    index - direction[axis] * block.ghost[axis];
  return { start: start.map(inward), end: end.map(inward) };
}

/** The places of the directions in which an exchange has ghosts to fill. */
export function ghostDirections(block: Block, neighbors: Neighbors): number[] {
  return block.directions.flatMap((direction, index) =>
    isAmong(direction, neighbors) && !isEmpty(ghostRegion(block, direction)) ? index : [],
  );
}
