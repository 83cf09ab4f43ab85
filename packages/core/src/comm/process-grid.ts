/** Arranging ranks as a row-major grid, as `MPI_Dims_create` does. */
import { describeValue } from '@tsmpi/component';
import type { CommState } from './comm-state.ts';

/**
 * Yields every way to replace the zeros in `dims` so that the product is `size`, with the largest
 * first axis first.
 */
export function* processGrids(size: number, dims: readonly number[]): Generator<number[]> {
  if (dims.length === 0) {
    if (size === 1) yield [];
    return;
  }
  const [given, ...rest] = dims;
  const min = given || (rest.length > 0 ? 1 : size);
  for (let first = given || size; first >= min; first--)
    if (size % first === 0)
      for (const others of processGrids(size / first, rest)) yield [first, ...others];
}

/**
 * Checks the arguments of `cart`, and replaces the zeros in `dims` so that the grid is as square as
 * possible.
 */
export function chooseGrid(
  comm: CommState,
  dims: readonly number[],
  periodic: boolean | readonly boolean[],
): { dims: number[]; periodic: boolean[] } {
  const refuse = (cause: string): never => comm.fail('ERR_MPI_ARG', 'cart', cause);
  if (
    !Array.isArray(dims) ||
    !Array.from(dims).every((length) => Number.isSafeInteger(length) && length >= 0)
  )
    refuse(`dims must list the ranks along each axis, or 0 to choose, not ${describeValue(dims)}.`);
  const wraps = typeof periodic === 'boolean' ? dims.map(() => periodic) : periodic;
  if (
    !Array.isArray(wraps) ||
    wraps.length !== dims.length ||
    wraps.some((wrap) => typeof wrap !== 'boolean')
  )
    refuse(`periodic must be true, false, or a list of ${dims.length} of those.`);

  const { size } = comm.group;
  const spread = (grid: readonly number[]): number =>
    grid.reduce((sum, length) => sum + length ** 2, 0);
  let best: number[] | undefined;
  for (const grid of processGrids(size, dims))
    if (!best || spread(grid) < spread(best)) best = grid;
  return {
    dims:
      best ??
      refuse(
        `no grid of [${dims.join(', ')}] has exactly ${size} ranks. To leave some out, split first.`,
      ),
    periodic: [...(wraps as boolean[])],
  };
}
