import { runThreads } from 'tsmpi';

const sums = await runThreads(4, ({ world }, step) => world.allreduce(world.rank * step, 'sum'), {
  args: [10],
  timeoutMs: 5000,
}); // [60, 60, 60, 60]
