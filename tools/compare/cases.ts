/**
 * The comparison's cases for tsmpi. Each argument is `case:amount`, and rank 0 prints its time in µs:
 * the median of seven batches of at least 20 ms. A case that ends in `-paused` sleeps between its start
 * and its wait, for as long as 1 GB/s would take and 1 ms more, and that is not counted.
 */
import { createGrid, init, waitAll } from 'tsmpi';
import type { ArrayType, Request, TypedArray } from 'tsmpi';

const BATCHES = 7;
const BATCH_MS = 20;
const WINDOW = 64;

type Step = () => unknown;

const mpi = init();
const { world } = mpi;
const { rank, size } = world;
const allocates = process.argv.includes('--alloc');
const sleeper = new Int32Array(new SharedArrayBuffer(4));
const allocated: TypedArray[] = [];
let [pauseMs, pausedMs] = [0, 0];

function filled<Data extends Uint8Array | Float64Array>(
  type: ArrayType<Data>,
  bytes: number,
): Data {
  const length = Math.floor(bytes / type.BYTES_PER_ELEMENT);
  const data = allocates ? mpi.alloc(type, length) : new type(new ArrayBuffer(bytes), 0, length);
  data.fill(1);
  if (allocates) allocated.push(data);
  return data;
}

function pauseAndWait(requests: Request<unknown>[]): void {
  if (pauseMs > 0) {
    const start = performance.now();
    Atomics.wait(sleeper, 0, 0, pauseMs);
    pausedMs += performance.now() - start;
  }
  waitAll(requests);
}

const CASES: Readonly<Record<string, (amount: number) => Step>> = {
  pingpong(bytes) {
    const data = filled(Uint8Array, bytes);
    return rank === 0
      ? () => (world.send(data, 1), world.recv(data, 1))
      : () => (world.recv(data, 0), world.send(data, 0));
  },
  objects(count) {
    const records = Array.from({ length: count }, (_, id) => ({
      id,
      name: `cell ${id}`,
      position: [id + 0.5, 2.5, 3.5],
    }));
    const { objects } = world;
    return rank === 0
      ? () => (objects.send(records, 1), objects.recv(1))
      : () => (objects.recv(0), objects.send(records, 0));
  },
  stream(bytes) {
    const [whole, reply] = [filled(Uint8Array, WINDOW * bytes), new Uint8Array(0)];
    const parts = Array.from({ length: WINDOW }, (_, slot) =>
      whole.subarray(slot * bytes, (slot + 1) * bytes),
    );
    return rank === 0
      ? () => (waitAll(parts.map((part) => world.isend(part, 1))), world.recv(reply, 1))
      : () => (waitAll(parts.map((part) => world.irecv(part, 0))), world.send(reply, 0));
  },
  exchange(bytes) {
    const [data, into] = [filled(Uint8Array, bytes), filled(Uint8Array, bytes)];
    return () => pauseAndWait([world.irecv(into, 1 - rank), world.isend(data, 1 - rank)]);
  },
  barrier: () => () => world.barrier(),
  bcast(bytes) {
    const data = filled(Uint8Array, bytes);
    let turn = 0;
    return () => world.bcast(data, turn++ % size);
  },
  alltoall(bytes) {
    const [data, into] = [filled(Uint8Array, size * bytes), filled(Uint8Array, size * bytes)];
    return () => world.alltoall(data, { into });
  },
  allreduce(bytes) {
    const [data, into] = [filled(Float64Array, bytes), filled(Float64Array, bytes)];
    return () => world.allreduce(data, 'sum', { into });
  },
  iallreduce(bytes) {
    const [data, into] = [filled(Float64Array, bytes), filled(Float64Array, bytes)];
    return () => pauseAndWait([world.iallreduce(data, 'sum', { into })]);
  },
  halo(edge) {
    const shape = [size * edge, edge, edge];
    const grid = createGrid(world, { shape, dims: [size, 1, 1], periodic: true });
    const exchange = grid.exchange([grid.field(Float64Array).fill(1)]);
    return () => (exchange.start(), exchange.wait());
  },
};
const MESSAGES: Readonly<Record<string, number>> = { pingpong: 2, objects: 2, stream: WINDOW };

function timeBatch(step: Step, steps: number): number {
  world.barrier();
  pausedMs = 0;
  const start = performance.now();
  for (let done = 0; done < steps; done++) step();
  return world.bcast(Float64Array.of(performance.now() - start), 0)[0];
}

for (const word of process.argv.slice(allocates ? 3 : 2)) {
  const [, name, paused, amount] = /^(\w+)(-paused)?:(\d+)$/.exec(word) ?? [];
  const step = CASES[name](Number(amount));
  pauseMs = paused ? 1 + Number(amount) / 1e6 : 0;

  let steps = 2;
  timeBatch(step, steps);
  while (timeBatch(step, steps) < BATCH_MS) steps *= 2;
  const times = Array.from({ length: BATCHES }, () => timeBatch(step, steps) - pausedMs);
  const timeMs = times.sort((one, other) => one - other)[BATCHES >> 1];
  if (rank === 0) console.log((1000 * timeMs) / steps / (MESSAGES[name] ?? 1));
  for (const array of allocated.splice(0)) mpi.free(array);
}
