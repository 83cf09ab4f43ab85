/** Checks a solver's options, and starts its threads. */
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MpiError, describeValue, messageOf } from '@tsmpi/component';
import { init } from '@tsmpi/core';
import { asLibraryCommunicator } from '@tsmpi/core/internal';
import { isIntegerFrom } from '../checks.ts';
import type { Checks } from '../checks.ts';
import type { Grid } from '../grid.ts';
import { WorkerHandle } from './worker-handle.ts';
import { loadStages } from './kernel.ts';
import type { KernelContext } from './kernel.ts';
import { SOLVER_MODES } from './modes.ts';
import { Solver } from './solver.ts';
import type { SolverOptions } from './solver.ts';

const MAX_THREADS = 1024;

function urlOf(checks: Checks, kernel: URL | string): string {
  checks.require(
    kernel instanceof URL || typeof kernel === 'string',
    'kernel',
    'the URL or the path of a module',
    kernel,
  );
  return (
    typeof kernel === 'string' && !kernel.startsWith('file:')
      ? pathToFileURL(resolve(kernel))
      : new URL(kernel)
  ).href;
}

function contextOf(
  checks: Checks,
  { block }: Grid,
  { fields, params }: SolverOptions,
): KernelContext {
  const named =
    typeof fields === 'object' &&
    fields !== null &&
    !Array.isArray(fields) &&
    !ArrayBuffer.isView(fields);
  checks.require(named, 'fields', 'named, as in { now, next }', fields);
  for (const [name, field] of Object.entries(fields)) {
    checks.field(block, field);
    if (!(field.buffer instanceof SharedArrayBuffer))
      checks.fail(
        'ERR_MPI_BUFFER',
        `threads cannot share the field ${name}. Make it with grid.field.`,
      );
  }
  try {
    return {
      block: structuredClone(block),
      fields: { ...fields },
      params: structuredClone(params),
    };
  } catch (error) {
    return checks.fail('ERR_MPI_ARG', `params cannot be sent to a thread: ${messageOf(error)}`);
  }
}

export async function create(grid: Grid, options: SolverOptions): Promise<Solver> {
  if (typeof (grid as Partial<Grid> | null | undefined)?.enter !== 'function')
    throw new MpiError(
      'ERR_MPI_ARG',
      `createSolver takes a grid first, not ${describeValue(grid)}.`,
    );
  const checks = grid.enter('createSolver');
  checks.options(options, ['kernel', 'fields', 'params', 'mode', 'threads']);
  const { mode = 'auto', threads = 1 } = options;
  checks.require(SOLVER_MODES.includes(mode), 'mode', `one of ${SOLVER_MODES.join(', ')}`, mode);
  checks.require(
    isIntegerFrom(threads, 1) && threads <= MAX_THREADS,
    'threads',
    `a whole number from 1 to ${MAX_THREADS}`,
    threads,
  );
  const kernel = urlOf(checks, options.kernel);
  const context = contextOf(checks, grid, options);

  // A private communicator, so that the halo thread's messages cannot match the program's.
  const comm = asLibraryCommunicator(grid.comm.dup(), grid.comm);
  const firstMode = comm.objects.bcast(mode, 0);
  checks.require(mode === firstMode, 'mode', `"${firstMode}" as on rank 0`, mode);
  const stages = await loadStages(checks, kernel, context);

  const workerInit = { kernel, context: contextOf(checks, grid, options), rank: comm.rank };
  const computeThreads = Array.from(
    { length: threads - 1 },
    (_, index) => new WorkerHandle({ ...workerInit, role: { thread: index + 1, threads } }),
  );
  const halo =
    mode === 'plain' || mode === 'overlapped'
      ? undefined
      : new WorkerHandle({ ...workerInit, role: { handle: init().share({ comm }) } });
  const workers = halo ? [...computeThreads, halo] : computeThreads;
  try {
    await Promise.all(workers.map(({ ready }) => ready));
    return new Solver(comm, grid.block, stages, { computeThreads, halo }, mode);
  } catch (error) {
    for (const worker of workers) worker.stop();
    throw error;
  }
}
