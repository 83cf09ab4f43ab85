import type { Grid } from '../grid.ts';
import type * as Creation from './create.ts';
import type { Solver, SolverOptions } from './solver.ts';

/** Loads a kernel on this thread and on the workers that it starts. All of the grid's ranks call it. */
export async function createSolver(grid: Grid, options: SolverOptions): Promise<Solver> {
  // Not bundled, since every rank would keep it in memory and few need it.
  const { create } = (await import(
    import.meta.resolve('@tsmpi/halo/internal/solver')
  )) as typeof Creation;
  return create(grid, options);
}
