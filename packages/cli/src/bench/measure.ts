import type { Communicator } from '@tsmpi/core';

const BATCHES = 5;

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
export function measure(
  comm: Communicator,
  step: () => unknown,
  timeMs: number,
): { iterations: number; stepMs: number } {
  let iterations = 1;
  timeBatch(comm, step, iterations);
  while (timeBatch(comm, step, iterations) < timeMs / BATCHES) iterations *= 2;
  const times = Array.from({ length: BATCHES }, () => timeBatch(comm, step, iterations));
  const median = times.sort((one, other) => one - other)[BATCHES >> 1];
  return { iterations: iterations * BATCHES, stepMs: median / iterations };
}
