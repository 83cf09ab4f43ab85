/**
 * Times what an open window costs its owner, and a fetch from a target that is outside the library:
 * tsmpi run -n 2 [--mca btl tcp] tools/measure-windows.ts
 */
import { init, waitAll } from 'tsmpi';
import { median } from './median.ts';

const [ROUNDS, BATCH_MS, AWAY_MS, FETCHES] = [31, 20, 2000, 20_000];

const { world } = init();
if (world.size !== 2) throw new Error('It needs two ranks.');
const { rank } = world;
const other = 1 - rank;
const [data, into] = [new Float64Array(1), new Float64Array(1)];
const never = new Int32Array(new SharedArrayBuffer(4));

function pingPong(): void {
  if (rank === 0) world.send(data, 1);
  world.recv(into, other);
  if (rank === 1) world.send(data, 0);
}

function compute(microseconds: number): void {
  for (const end = performance.now() + microseconds / 1000; performance.now() < end;);
}

const STEPS: Readonly<Record<string, () => unknown>> = {
  'round trip': pingPong,
  exchange: () => waitAll([world.irecv(into, other), world.isend(data, other)]),
  '100 µs of work and an allreduce': () => (compute(100), world.allreduce(1, 'sum')),
  '5 ms of work and an allreduce': () => (compute(5000), world.allreduce(1, 'sum')),
};

/** In microseconds. */
function time(step: () => unknown, count: number): number {
  world.barrier();
  const start = performance.now();
  for (let index = 0; index < count; index++) step();
  return world.allreduce((1000 * (performance.now() - start)) / count, 'max');
}

for (const [name, step] of Object.entries(STEPS)) {
  let count = 4;
  while (time(step, count) * count < 1000 * BATCH_MS) count *= 2;
  const ratios = Array.from({ length: ROUNDS }, () => {
    const without = time(step, count);
    const window = world.window(Int32Array, 1);
    const withWindow = time(step, count);
    window.free();
    return withWindow / without;
  });
  if (rank === 0) console.log(`${name}: ${median(ratios).toFixed(3)} times as long with a window`);
}

// The target sleeps, which leaves a core free even where there are only two.
const roundTrip = time(pingPong, FETCHES);
const window = world.window(new Int32Array(1));
window.lockAll();
world.barrier();
if (rank === 1) {
  Atomics.wait(never, 0, 0, AWAY_MS);
} else {
  const fetch = (pauseMicroseconds: number): number => {
    compute(pauseMicroseconds);
    const start = performance.now();
    window.fetchAndOp(1, 'sum', 1);
    return 1000 * (performance.now() - start);
  };
  const times = {
    'the first fetch': fetch(10_000),
    'a fetch among many': median(Array.from({ length: FETCHES }, () => fetch(0))),
    'a fetch after 1 ms without any': median(
      Array.from({ length: FETCHES / 100 }, () => fetch(1000)),
    ),
  };
  console.log(`a round trip takes ${roundTrip.toFixed(1)} µs`);
  for (const [name, microseconds] of Object.entries(times))
    console.log(
      `${name}: ${microseconds.toFixed(1)} µs, ${(microseconds / roundTrip).toFixed(1)} round trips`,
    );
}
window.unlockAll();
window.free();
