/** Derives the decomposition of a coarser grid, whose blocks nest in those of a fine one. */
import { isIntegerFrom } from './checks.ts';
import type { Checks } from './checks.ts';
import { describeThinBlock } from './cuts.ts';
import type { Decomposition } from './decomposition.ts';

/** Checks the argument of `coarsen`, and returns a factor for each axis. */
export function readFactors(
  checks: Checks,
  { shape }: Decomposition,
  factor: number | readonly number[],
): number[] {
  return checks.perAxis(shape.length, 'the factor', factor, 'a whole number from 1', (given) =>
    isIntegerFrom(given, 1),
  );
}

/** Coarse cell c goes to the rank that owns fine cell c × factor, so each cut is rounded up. */
export function coarsened(
  checks: Checks,
  fine: Decomposition,
  factors: readonly number[],
): Decomposition {
  const coarse = (cell: number, axis: number): number => Math.ceil(cell / factors[axis]);
  const cuts = fine.cuts.map((list, axis) => list.map((cut) => coarse(cut, axis)));
  cuts.forEach((list, axis) => {
    const thin = describeThinBlock(list, fine.ghost[axis]);
    if (thin)
      checks.fail(
        'ERR_MPI_ARG',
        `with a factor of ${factors[axis]} on axis ${axis}, ${thin}. Stop at this level, or use a smaller factor on that axis.`,
      );
  });
  return { ...fine, shape: fine.shape.map(coarse), cuts };
}
