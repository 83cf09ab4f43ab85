/** The ways to run a stage. `auto` tries the first three, and keeps the fastest. */
export const SOLVER_MODES = [
  'plain',
  'overlapped',
  'halo-thread',
  'halo-thread-sequential',
  'auto',
] as const;
export type SolverMode = (typeof SOLVER_MODES)[number];

export type FixedMode = Exclude<SolverMode, 'auto'>;
