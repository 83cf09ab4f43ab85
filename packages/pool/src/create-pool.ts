import { existsSync, realpathSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { describeValue } from '@tsmpi/component';
import type { Communicator } from '@tsmpi/core';
import { tolerateFaults, usableCores } from '@tsmpi/core/internal';
import { init } from '@tsmpi/defaults';
import { Pool } from './caller/pool.ts';
import type { AnyTasks } from './caller/pool.ts';
import { Scheduler } from './caller/scheduler.ts';
import { Workers } from './caller/workers.ts';
import { isLoadingTasks } from './loading.ts';
import { checkOptions, refuse } from './options.ts';
import type { PoolOptions } from './options.ts';
import { serve } from './worker/serve.ts';

const CALL = 'createPool';
const DEFAULT_RETRIES = 2;

/** The worlds whose ranks a pool has taken as its workers. */
const taken = new WeakSet<Communicator>();

function urlOf(module: unknown): string {
  if (typeof module !== 'string' && !(module instanceof URL && module.protocol === 'file:'))
    return refuse(CALL, `the module must be a path or a file URL, not ${describeValue(module)}.`);
  const url = String(module).startsWith('file://')
    ? new URL(module)
    : pathToFileURL(module as string);
  const path = fileURLToPath(url);
  if (!existsSync(path)) refuse(CALL, `there is no module ${path}.`);
  const main = process.argv.at(1) ?? '';
  if (isLoadingTasks() || (existsSync(main) && realpathSync(main) === realpathSync(path)))
    refuse(
      CALL,
      'each worker imports the module of the tasks, so that module must not make a pool as it loads.',
    );
  return url.href;
}

/**
 * Makes a pool whose tasks are the exports of a module. It resolves once the workers have loaded
 * the module, or rejects with the module's error. Pass `typeof import('./tasks.ts')` as `Tasks` to
 * get the tasks' types.
 *
 * A program that runs alone starts its workers on this host. In a job of several ranks, all call
 * this and it returns on rank 0 only: the others are the workers, and end when the pool closes.
 */
export async function createPool<Tasks = AnyTasks>(
  module: string | URL,
  options?: PoolOptions,
): Promise<Pool<Tasks>> {
  checkOptions(CALL, options, ['size', 'retries']);
  const url = urlOf(module);
  const mpi = init();
  const { world } = mpi;
  const workers = new Workers(mpi, url, tolerateFaults(world));
  const usesWorld = world.size > 1 && !taken.has(world);
  taken.add(world);
  const comm = usesWorld ? world.dup() : await workers.spawn(options?.size ?? usableCores());
  if (comm.rank > 0) return serve(comm, url);
  await workers.start(comm);
  return new Pool(new Scheduler(workers, options?.retries ?? DEFAULT_RETRIES));
}
