/** Domain decomposition: divides a grid among ranks. */
import { wrap } from '@tsmpi/component';
import { PROC_NULL } from '@tsmpi/core';
import { processGrids } from '@tsmpi/core/extend';
import type { CartCommunicator } from '@tsmpi/core';
import { cellsIn, combinations, ghostRegion, isEmpty } from './block.ts';
import type { Block, Direction, Edge } from './block.ts';
import { isListOf, isIntegerFrom } from './checks.ts';
import type { Checks } from './checks.ts';
import { evenCuts, readCuts, thinBlock, widthsOf } from './cuts.ts';
import type { Cuts } from './cuts.ts';

const MAX_AXES = 3;

export interface GridOptions {
  /**
   * The number of cells along each of one to three axes. The last axis varies fastest in memory.
   */
  readonly shape: readonly number[];
  /**
   * The depth of the ghost layer, as one value or one for each axis. The default is 1. It is an
   * error if a block is thinner.
   */
  readonly ghost?: number | readonly number[];
  /** Whether the grid wraps around, as one value or one for each axis. The default is false. */
  readonly periodic?: boolean | readonly boolean[];
  /**
   * The number of ranks along each axis of the process grid. Entries of 0, the default, are chosen
   * to minimize the largest block.
   */
  readonly dims?: readonly number[];
  /**
   * For each axis of the process grid, the axis of the array that it divides. The default is 0, 1,
   * 2. For example, `dims: [4], axes: [2]` divides only the last of three axes.
   */
  readonly axes?: readonly number[];
  /**
   * For each axis of the array, where its blocks begin and end: a list that rises from 0 to the
   * axis's length, or undefined for even blocks. A list fixes the number of ranks along its axis.
   */
  readonly cuts?: readonly (readonly number[] | undefined)[];
}

/** The options with all defaults filled in. */
export interface Decomposition {
  readonly shape: readonly number[];
  readonly ghost: readonly number[];
  readonly periodic: readonly boolean[];
  readonly dims: readonly number[];
  readonly axes: readonly number[];
  /** The cuts of each axis of the array. */
  readonly cuts: readonly Cuts[];
}

/** The checked options. Entries of `dims` that are 0, and cuts that are undefined, are still open. */
interface Wanted extends Omit<Decomposition, 'cuts'> {
  readonly cuts: readonly (Cuts | undefined)[];
}

function readOptions(checks: Checks, options: GridOptions): Wanted {
  checks.options(options, ['shape', 'ghost', 'periodic', 'dims', 'axes', 'cuts']);
  const { shape } = options;
  const isShape =
    isListOf(shape, (cells) => isIntegerFrom(cells, 1)) &&
    shape.length > 0 &&
    shape.length <= MAX_AXES;
  checks.require(isShape, 'shape', 'a list of one to three whole numbers from 1', shape);

  const ghost = checks.perAxis(
    shape.length,
    'ghost',
    options.ghost ?? 1,
    'a whole number from 0',
    (depth) => isIntegerFrom(depth, 0),
  );
  const periodic = checks.perAxis(
    shape.length,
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
  const cuts = readCuts(checks, options.cuts, shape, ghost);
  return { shape: [...shape], ghost, periodic, dims, axes: [...axes], cuts };
}

/** The number of ranks along each axis of the array. */
function ranksAlong({ shape, dims, axes }: Wanted): number[] {
  return shape.map((_, axis) => dims[axes.indexOf(axis)] ?? 1);
}

/** `dims`, with the number of ranks filled in for each axis that has cuts. */
function dimsWithCuts(checks: Checks, wanted: Wanted): number[] {
  const { dims, axes, cuts } = wanted;
  const blocks = cuts.map((list) => list && list.length - 1);
  ranksAlong(wanted).forEach((ranks, axis) => {
    if (ranks === 0 || ranks === (blocks[axis] ?? ranks)) return;
    const conflict = axes.includes(axis)
      ? `dims has ${ranks} for that axis. Make them agree, or leave dims out`
      : 'the process grid does not divide that axis. Add it to dims and axes, or leave them out';
    checks.fail(
      'ERR_MPI_ARG',
      `the number of blocks in cuts[${axis}] is ${blocks[axis]}, but ${conflict}.`,
    );
  });
  return dims.map((ranks, own) => blocks[axes[own]] ?? ranks);
}

/** The decomposition on a process grid. Axes without cuts get even ones. */
function dividedAmong(wanted: Wanted, dims: readonly number[]): Decomposition {
  const cuts = ranksAlong({ ...wanted, dims }).map(
    (ranks, axis) => wanted.cuts[axis] ?? evenCuts(wanted.shape[axis], ranks),
  );
  return { ...wanted, dims, cuts };
}

/**
 * An axis on which some block would be empty or thinner than its ghost layer, or −1 if there is
 * none.
 */
function thinAxis({ cuts, ghost }: Decomposition): number {
  return cuts.findIndex((list, axis) => thinBlock(list, ghost[axis]) >= 0);
}

/** The number of cells in the largest block, including ghost cells. */
function largestBlockCells({ cuts, ghost }: Decomposition): number {
  return cellsIn(cuts.map((list, axis) => Math.max(...widthsOf(list)) + 2 * ghost[axis]));
}

/** Checks the options, and chooses the process grid whose largest block is smallest. */
export function decompose(checks: Checks, size: number, options: GridOptions): Decomposition {
  const wanted = readOptions(checks, options);
  const fixed = dimsWithCuts(checks, wanted);
  const all = Array.from(processGrids(size, fixed), (dims) => dividedAmong(wanted, dims));
  all.sort((one, other) => largestBlockCells(one) - largestBlockCells(other));
  if (all.length === 0)
    checks.fail(
      'ERR_MPI_ARG',
      `no process grid of [${fixed.join(', ')}] has exactly ${size} ranks.` +
        (wanted.cuts.some(Boolean) ? ' An axis with cuts has one rank for each block.' : ''),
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

/** The shape and offset of the block at `coords`. */
export function extentsAt(
  { cuts, axes }: Decomposition,
  coords: readonly number[],
): Pick<Block, 'localShape' | 'offset'> {
  const startsAt = (ahead: number): number[] =>
    cuts.map((list, axis) => list[(coords[axes.indexOf(axis)] ?? 0) + ahead]);
  const offset = startsAt(0);
  return { offset, localShape: startsAt(1).map((end, axis) => end - offset[axis]) };
}

/** The rank that owns a cell of the whole grid, or `PROC_NULL` beyond a non-periodic axis. */
export function ownerOf(
  { shape, periodic, axes, cuts }: Decomposition,
  cart: CartCommunicator,
  cell: readonly number[],
): number {
  const inside = cell.map((index, axis) => (periodic[axis] ? wrap(index, shape[axis]) : index));
  if (inside.some((index, axis) => index < 0 || index >= shape[axis])) return PROC_NULL;
  return cart.rankAt(axes.map((axis) => cuts[axis].findLastIndex((cut) => cut <= inside[axis])));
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
