/** Arranging ranks as a row-major grid, as `MPI_Dims_create` does. */
import { MpiError, describeValue } from '@tsmpi/component';
import { isCount } from '../base/typed-arrays.ts';
import type { CommState } from './comm-state.ts';

/**
 * Yields every way to replace the zeros in `dims` so that the product is `size`, with the largest
 * first axis first.
 */
export function processGrids(size: number, dims: readonly number[]): Generator<number[]> {
  return gridsBelow(size, dims, undefined);
}

/** With `max`, it yields only the grids whose chosen numbers descend from there. */
function* gridsBelow(
  size: number,
  dims: readonly number[],
  max: number | undefined,
): Generator<number[]> {
  if (dims.length === 0) {
    if (size === 1) yield [];
    return;
  }
  const [given, ...rest] = dims;
  const min = given || (rest.length > 0 ? 1 : size);
  for (let first = given || Math.min(size, max ?? size); first >= min; first--)
    if (size % first === 0)
      for (const others of gridsBelow(size / first, rest, given || max === undefined ? max : first))
        yield [first, ...others];
}

function findProblem(dims: readonly number[]): string | undefined {
  return Array.isArray(dims) && Array.from(dims).every(isCount)
    ? undefined
    : `dims must list the ranks along each axis, or 0 to choose, not ${describeValue(dims)}.`;
}

function squarest(size: number, dims: readonly number[]): number[] | undefined {
  const spread = (grid: readonly number[]): number =>
    grid.reduce((sum, length) => sum + length ** 2, 0);
  let best: number[] | undefined;
  for (const grid of gridsBelow(size, dims, size))
    if (!best || spread(grid) < spread(best)) best = grid;
  return best;
}

/**
 * Replaces the zeros in `dims` so that the grid has `size` ranks, and is as square as possible. The
 * chosen numbers are in descending order.
 */
export function dimsCreate(size: number, dims: readonly number[]): number[] {
  const refuse = (cause: string): never => {
    throw new MpiError('ERR_MPI_ARG', `dimsCreate: ${cause}`);
  };
  if (!isCount(size) || size === 0)
    refuse(`the size must be a whole number from 1, not ${describeValue(size)}.`);
  const problem = findProblem(dims);
  if (problem) refuse(problem);
  return (
    squarest(size, dims) ?? refuse(`no grid of [${dims.join(', ')}] has exactly ${size} ranks.`)
  );
}

export interface ProcessGrid {
  readonly dims: number[];
  readonly periodic: boolean[];
  readonly size: number;
}

/** Checks the arguments of `cart`. A grid with a 0 in its `dims` gets all ranks. */
export function chooseGrid(
  comm: CommState,
  dims: readonly number[],
  periodic: boolean | readonly boolean[],
): ProcessGrid {
  const refuse = (cause: string): never => comm.fail('ERR_MPI_ARG', 'cart', cause);
  const problem = findProblem(dims);
  if (problem) refuse(problem);
  const wraps = typeof periodic === 'boolean' ? dims.map(() => periodic) : periodic;
  if (
    !Array.isArray(wraps) ||
    wraps.length !== dims.length ||
    wraps.some((wrap) => typeof wrap !== 'boolean')
  )
    refuse(`periodic must be true, false, or a list of ${dims.length} of those.`);

  const size = dims.reduce((ranks, length) => ranks * length, 1) || comm.group.size;
  if (size > comm.group.size)
    refuse(
      `a grid of [${dims.join(', ')}] needs ${size} ranks, and there are only ${comm.group.size}.`,
    );
  return {
    dims:
      squarest(size, dims) ?? refuse(`no grid of [${dims.join(', ')}] has exactly ${size} ranks.`),
    periodic: [...(wraps as boolean[])],
    size,
  };
}
