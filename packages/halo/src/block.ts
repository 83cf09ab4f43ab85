/**
 * The geometry of one rank's block of a grid. Coordinates and shapes have one entry for each axis.
 */

/** A half-open range of indices along each axis of a field. Index 0 is the first ghost cell. */
export interface Region {
  readonly start: readonly number[];
  readonly end: readonly number[];
}

/** −1, 0 or 1 along each axis. */
export type Direction = readonly number[];

/**
 * Which neighbours a stencil reads: only those across a face, or also those across edges and
 * corners.
 */
export type Neighbors = 'all' | 'faces';

/** Ghost cells beyond the end of a non-periodic axis. No exchange writes them. */
export interface Edge extends Region {
  /** The side of this rank's block on which these cells lie: −1, 0 or 1 along each axis. */
  readonly direction: Direction;
  /** Like `direction`, but 0 on each axis along which these cells are still inside the grid. */
  readonly outward: Direction;
}

/** One rank's block of a grid. It is plain data, so it can be sent to a worker thread. */
export interface Block {
  /** The shape of the whole grid. */
  readonly shape: readonly number[];
  /** For each axis, whether it wraps around. */
  readonly periodic: readonly boolean[];
  /** For each axis, how many layers of ghost cells lie on either side. */
  readonly ghost: readonly number[];
  /** The shape of the block without ghost cells. */
  readonly localShape: readonly number[];
  /** The position of the block's first cell in the grid. */
  readonly offset: readonly number[];
  /** The shape of a field with its ghost cells. */
  readonly fieldShape: readonly number[];
  /** The step along each axis of a field, in cells. */
  readonly strides: readonly number[];
  /** The cells that this rank owns. */
  readonly owned: Region;
  /** The owned cells whose stencil reads no ghost cell. */
  readonly interior: Region;
  /** The regions of ghost cells beyond the end of a non-periodic axis, which the program sets. */
  readonly edges: readonly Edge[];
  /** The 2, 8 or 26 directions, ordered so that reversing the list gives each one's opposite. */
  readonly directions: readonly Direction[];
  /** For each direction, the neighbour's rank or `PROC_NULL`. */
  readonly neighbors: readonly number[];
}

/** The Cartesian product of the lists, with the last list varying fastest. */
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

/** The index of a direction in the block's `directions`, or −1. */
export function indexOf({ directions }: Block, direction: Direction): number {
  return directions.findIndex((known) => known.every((side, axis) => side === direction[axis]));
}

export function opposite({ directions }: Block, index: number): number {
  return directions.length - 1 - index;
}

type Extents = Pick<Block, 'ghost' | 'localShape'>;

/** The ghost cells in a direction. */
export function ghostRegion({ ghost, localShape }: Extents, direction: Direction): Region {
  const cut = (axis: number, index: number): number =>
    [0, ghost[axis], ghost[axis] + localShape[axis], 2 * ghost[axis] + localShape[axis]][index];
  return {
    start: direction.map((side, axis) => cut(axis, side + 1)),
    end: direction.map((side, axis) => cut(axis, side + 2)),
  };
}

/** The owned cells that the neighbour in a direction holds as ghost cells. */
export function borderRegion(block: Extents, direction: Direction): Region {
  const { start, end } = ghostRegion(block, direction);
  const inward = (index: number, axis: number): number =>
    index - direction[axis] * block.ghost[axis];
  return { start: start.map(inward), end: end.map(inward) };
}

/** The indices of the directions in which an exchange has ghost cells to fill. */
export function ghostDirections(block: Block, neighbors: Neighbors): number[] {
  return block.directions.flatMap((direction, index) =>
    isAmong(direction, neighbors) && !isEmpty(ghostRegion(block, direction)) ? index : [],
  );
}
