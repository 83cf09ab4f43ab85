import type { Grid } from '../grid.ts';
import type * as Creation from './create.ts';
import type { Solver, SolverOptions } from './solver.ts';

/**
 * Starts a solver's worker threads, and loads the kernel on each and on this thread. All ranks of
 * the grid call it.
 */
export async function createSolver(grid: Grid, options: SolverOptions): Promise<Solver> {
  // Loaded on demand: bundled, it would take memory in every rank, and few programs use it.
  const { create } = (await import(
    import.meta.resolve('@tsmpi/halo/internal/solver')
  )) as typeof Creation;
  return create(grid, options);
}
