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
 * Times one step, as the median of several batches that together take about `timeMs`. Finding the
 * batch length also warms up the compiler, the caches and the connections. Every batch must reach
 * the minimum time, so a single batch that a pause has stretched cannot end the warm-up early.
 */
export function measure(comm: Communicator, step: () => unknown, timeMs: number): Timing {
  let iterations = 1;
  timeBatch(comm, step, iterations);
  let times: number[] = [];
  while (times.length < BATCHES) {
    const batchMs = timeBatch(comm, step, iterations);
    if (batchMs >= timeMs / BATCHES) times.push(batchMs);
    else [iterations, times] = [2 * iterations, []];
  }
  return { iterations: iterations * BATCHES, stepMs: median(times) / iterations };
}
