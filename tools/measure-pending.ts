/** `tsmpi run -n 2 tools/measure-pending.ts` times messages that meet their receives in reverse order. */
import { init, waitAll } from 'tsmpi';
import { median } from './median.ts';

const ROUNDS = 5;
const { world } = init();
const data = new Uint8Array(8);

function microsecondsEach(count: number): number {
  world.barrier();
  const start = performance.now();
  const length = world.rank === 1 ? count : 0;
  const requests = Array.from({ length }, (_, tag) => world.irecv(data, 0, { tag }));
  world.barrier();
  if (world.rank === 0) for (let tag = count - 1; tag >= 0; tag--) world.send(data, 1, { tag });
  waitAll(requests);
  world.barrier();
  return (1000 * (performance.now() - start)) / count;
}

// A warm-up, during which V8 optimizes the code.
microsecondsEach(500_000);
for (const count of [1000, 10_000, 100_000, 1_000_000]) {
  const time = median(Array.from({ length: ROUNDS }, () => microsecondsEach(count)));
  if (world.rank === 0) console.log(`${count} pending: ${time.toFixed(2)} µs for each`);
}
