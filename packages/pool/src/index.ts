export { createPool } from './create-pool.ts';
export type { AnyTasks, InputOf, Pool, ResultOf, RunArguments, TaskName } from './caller/pool.ts';
export type { MapOptions, PoolOptions, RunOptions } from './options.ts';
