import type { Communicator } from '@tsmpi/core';

const BATCHES = 5;

export interface Timing {
  readonly iterations: number;
  readonly stepMs: number;
}

export function median(values: readonly number[]): number {
  return values.toSorted((one, other) => one - other)[values.length >> 1];
}

/** The time of a batch on its slowest rank, in milliseconds. */
function timeBatch(comm: Communicator, step: () => unknown, iterations: number): number {
  comm.barrier();
  const start = performance.now();
  for (let iteration = 0; iteration < iterations; iteration++) step();
  return comm.allreduce(performance.now() - start, 'max');
}

/**
 * The time of one step: the median of several batches that together take about `timeMs`. Finding
 * the batches' length also warms up the compiler, the caches and the connections.
 */
export function measure(comm: Communicator, step: () => unknown, timeMs: number): Timing {
  let iterations = 1;
  timeBatch(comm, step, iterations);
  while (timeBatch(comm, step, iterations) < timeMs / BATCHES) iterations *= 2;
  const times = Array.from({ length: BATCHES }, () => timeBatch(comm, step, iterations));
  return { iterations: iterations * BATCHES, stepMs: median(times) / iterations };
}
