import { supportSpawning } from '@tsmpi/cli/internal/spawn-support';

supportSpawning();

export { runThreads } from '@tsmpi/cli/threads';
export type { ThreadsOptions } from '@tsmpi/cli/threads';
export * from '@tsmpi/defaults';
export * from '@tsmpi/halo';
// The build defers `@tsmpi/halo`, which works only for functions.
export { SOLVER_MODES } from '@tsmpi/halo/internal/modes';
export { isaveCheckpoint, openCheckpoint, saveCheckpoint } from '@tsmpi/io';
export type { Checkpoint, CheckpointContents, Table } from '@tsmpi/io';
export { createPool } from '@tsmpi/pool';
export type { MapOptions, Pool, PoolOptions, RunOptions } from '@tsmpi/pool';
