/** Domain decomposition: divides a grid among ranks. */
import { PROC_NULL } from '@tsmpi/core';
import { processGrids } from '@tsmpi/core/extend';
import type { CartCommunicator } from '@tsmpi/core';
import { cellsIn, combinations, ghostRegion, isEmpty } from './block.ts';
import type { Block, Direction, Edge } from './block.ts';
import { isListOf, isIntegerFrom } from './checks.ts';
import type { Checks } from './checks.ts';

const MAX_AXES = 3;

export interface GridOptions {
  /**
   * The number of cells along each of one to three axes. The last axis varies fastest in memory.
   */
  readonly shape: readonly number[];
  /** The depth of the ghost layer, as one value or one for each axis. The default is 1. */
  readonly ghost?: number | readonly number[];
  /** Whether the grid wraps around, as one value or one for each axis. The default is false. */
  readonly periodic?: boolean | readonly boolean[];
  /**
   * The number of ranks along each axis of the process grid. An entry of 0, the default, is chosen
   * automatically.
   */
  readonly dims?: readonly number[];
  /**
   * For each axis of the process grid, the axis of the array that it divides. The default is 0, 1,
   * 2.
   */
  readonly axes?: readonly number[];
}

/** The options with all defaults filled in. */
export interface Decomposition {
  readonly shape: readonly number[];
  readonly ghost: readonly number[];
  readonly periodic: readonly boolean[];
  readonly dims: readonly number[];
  readonly axes: readonly number[];
}

function readOptions(checks: Checks, options: GridOptions): Decomposition {
  checks.options(options, ['shape', 'ghost', 'periodic', 'dims', 'axes']);
  const { shape } = options;
  const isShape =
    isListOf(shape, (cells) => isIntegerFrom(cells, 1)) &&
    shape.length > 0 &&
    shape.length <= MAX_AXES;
  checks.require(isShape, 'shape', 'a list of one to three whole numbers from 1', shape);

  const perAxis = <Item>(
    name: string,
    given: Item | readonly Item[],
    wanted: string,
    isValid: (item: unknown) => boolean,
  ): Item[] => {
    const list = Array.isArray(given) ? [...(given as Item[])] : shape.map(() => given as Item);
    checks.require(
      list.length === shape.length && list.every(isValid),
      name,
      `${wanted}, or a list of ${shape.length} of those`,
      given,
    );
    return list;
  };
  const ghost = perAxis('ghost', options.ghost ?? 1, 'a whole number from 0', (depth) =>
    isIntegerFrom(depth, 0),
  );
  const periodic = perAxis(
    'periodic',
    options.periodic ?? false,
    'true or false',
    (flag) => typeof flag === 'boolean',
  );

  const dims = options.dims ?? (Array.isArray(options.axes) ? options.axes : shape).map(() => 0);
  const isDims = isListOf(dims, (ranks) => isIntegerFrom(ranks, 0)) && dims.length <= shape.length;
  checks.require(isDims, 'dims', `a list of up to ${shape.length} whole numbers from 0`, dims);
  const axes = options.axes ?? dims.map((_, axis) => axis);
  const isMap =
    isListOf(axes, (axis) => isIntegerFrom(axis, 0) && axis < shape.length) &&
    axes.length === dims.length &&
    new Set(axes).size === axes.length;
  checks.require(
    isMap,
    'axes',
    `a list of ${dims.length} different axes from 0 to ${shape.length - 1}`,
    axes,
  );
  return { shape: [...shape], ghost, periodic, dims, axes: [...axes] };
}

/** The number of ranks along each axis of the array. */
function ranksAlong({ shape, dims, axes }: Decomposition): number[] {
  return shape.map((_, axis) => dims[axes.indexOf(axis)] ?? 1);
}

/**
 * An axis on which some block would be empty or thinner than its ghost layer, or −1 if there is
 * none.
 */
function thinAxis(grid: Decomposition): number {
  return ranksAlong(grid).findIndex(
    (ranks, axis) => Math.floor(grid.shape[axis] / ranks) < Math.max(grid.ghost[axis], 1),
  );
}

/** The number of cells in the largest block, including ghost cells. */
function largestBlockCells(grid: Decomposition): number {
  return cellsIn(
    ranksAlong(grid).map(
      (ranks, axis) => Math.ceil(grid.shape[axis] / ranks) + 2 * grid.ghost[axis],
    ),
  );
}

/** Checks the options, and chooses the process grid whose largest block is smallest. */
export function decompose(checks: Checks, size: number, options: GridOptions): Decomposition {
  const wanted = readOptions(checks, options);
  const all = Array.from(processGrids(size, wanted.dims), (dims) => ({ ...wanted, dims }));
  all.sort((one, other) => largestBlockCells(one) - largestBlockCells(other));
  if (all.length === 0)
    checks.fail(
      'ERR_MPI_ARG',
      `no process grid of [${wanted.dims.join(', ')}] has exactly ${size} ranks.`,
    );
  const best = all.find((grid) => thinAxis(grid) < 0);
  if (best) return best;

  const axis = thinAxis(all[0]);
  const [cells, ranks, depth] = [wanted.shape[axis], ranksAlong(all[0])[axis], wanted.ghost[axis]];
  return checks.fail(
    'ERR_MPI_ARG',
    `the ${cells} cells of axis ${axis} on ${ranks} ${ranks > 1 ? 'ranks' : 'rank'} leave a block of ${Math.floor(cells / ranks)}, which is ` +
      `${depth > 0 ? `thinner than its ghosts of ${depth}` : 'empty'}. Use fewer ranks${all.length > 1 ? '' : ' along it'}, or a larger grid.`,
  );
}

/**
 * The shape and offset of the block at `coords`. Where an axis does not divide evenly, the first
 * blocks get one extra cell.
 */
export function extentsAt(
  grid: Decomposition,
  coords: readonly number[],
): Pick<Block, 'localShape' | 'offset'> {
  const along = ranksAlong(grid);
  const startOf = (axis: number, ahead: number): number => {
    const index = (coords[grid.axes.indexOf(axis)] ?? 0) + ahead;
    return (
      index * Math.floor(grid.shape[axis] / along[axis]) +
      Math.min(index, grid.shape[axis] % along[axis])
    );
  };
  const offset = along.map((_, axis) => startOf(axis, 0));
  return { offset, localShape: offset.map((first, axis) => startOf(axis, 1) - first) };
}

export function blockOf(grid: Decomposition, cart: CartCommunicator): Block {
  const { shape, ghost, periodic, axes } = grid;
  const { localShape, offset } = extentsAt(grid, cart.coords);
  const fieldShape = localShape.map((cells, axis) => cells + 2 * ghost[axis]);
  const directions = combinations(shape.map(() => [-1, 0, 1])).filter((sides) =>
    sides.some(Boolean),
  );
  const outwardOf = (direction: Direction): Direction =>
    direction.map((side, axis) => {
      const last = side < 0 ? offset[axis] === 0 : offset[axis] + localShape[axis] === shape[axis];
      return last && !periodic[axis] ? side : 0;
    });
  const edges = directions
    .map((direction): Edge => ({
      ...ghostRegion({ ghost, localShape }, direction),
      direction,
      outward: outwardOf(direction),
    }))
    .filter((edge) => edge.outward.some(Boolean) && !isEmpty(edge));
  const inner = ghost.map((depth) => 2 * depth);
  return {
    shape,
    periodic,
    ghost,
    localShape,
    offset,
    fieldShape,
    strides: shape.map((_, axis) => cellsIn(fieldShape.slice(axis + 1))),
    owned: ghostRegion(
      { ghost, localShape },
      shape.map(() => 0),
    ),
    interior: { start: inner, end: localShape.map((cells, axis) => Math.max(cells, inner[axis])) },
    edges,
    directions,
    neighbors: directions.map((direction) =>
      outwardOf(direction).some(Boolean)
        ? PROC_NULL
        : cart.rankAt(cart.coords.map((index, own) => index + direction[axes[own]])),
    ),
  };
}
