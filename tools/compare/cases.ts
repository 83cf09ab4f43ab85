/**
 * The comparison's cases for tsmpi. Each argument is `case:amount`, and rank 0 prints its time in µs,
 * which is the median of seven batches of at least 20 ms, and then the monotonic clock in seconds.
 * A case that ends in `-paused` sleeps between its start
 * and its wait, for as long as 1 GB/s would take and 1 ms more, and that is not counted.
 */
import { rmSync } from 'node:fs';
import { createGrid, indexed, init, vector, waitAll } from 'tsmpi';
import type { ArrayType, Request, TypedArray, Window } from 'tsmpi';
import { prepareSolver } from './conjugate-gradient.js';

const BATCHES = 7;
const BATCH_MS = 20;
const WINDOW = 64;
const MIXED_WARM_UP_STEPS = 100_000;
const LENGTH_STRIDE = 37;
/** A layout takes one element of every so many. */
const SPREAD = 4;

type Step = () => unknown;

const mpi = init();
const { world } = mpi;
const { rank, size } = world;
const allocates = process.argv.includes('--alloc');
const sleeper = new Int32Array(new SharedArrayBuffer(4));
const cleanUps: (() => void)[] = [];
let [pauseMs, pausedMs] = [0, 0];

function filled<Data extends Uint8Array | Float64Array>(
  type: ArrayType<Data>,
  bytes: number,
): Data {
  const length = Math.floor(bytes / type.BYTES_PER_ELEMENT);
  const data = allocates ? mpi.alloc(type, length) : new type(new ArrayBuffer(bytes), 0, length);
  data.fill(1);
  if (allocates) cleanUps.push(() => mpi.free(data));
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

/** Goes through the lengths from 1 to `maxLength`, with what `prepare` has made for each. */
function varying<Prepared>(
  maxLength: number,
  prepare: (length: number) => Prepared,
  call: (prepared: Prepared) => unknown,
): Step {
  const all = Array.from({ length: maxLength }, (_, index) => prepare(index + 1));
  let turn = 0;
  return () => call(all[(turn = (turn + LENGTH_STRIDE) % maxLength)]);
}

/** Makes six calls with each of these parts in turn. A part has its own type, communicator, tag and length. */
function mixed(numbers: readonly number[]): Step {
  const types = [Float64Array, Uint8Array, Int32Array, Float32Array, BigInt64Array, Uint16Array];
  const parts = numbers.map((number) => {
    const comm = number % 3 === 0 ? world : world.split(0, number % 3 === 1 ? rank : -rank);
    const [data, into] = [0, 1].map(() => new types[number](1 + 3 * number) as Float64Array);
    return { comm, data, into, tag: number, op: number % 2 ? ('max' as const) : ('sum' as const) };
  });
  let turn = 0;
  const step = (): void => {
    const { comm, data, into, tag, op } = parts[(turn = (turn + 1) % parts.length)];
    const peer = 1 - comm.rank;
    comm.send(data, peer, { tag });
    comm.recv(into, peer, { tag });
    waitAll([comm.irecv(into, peer, { tag }), comm.isend(data, peer, { tag })]);
    comm.sendrecv(data, peer, into, peer);
    comm.allreduce(data, op, { into });
  };
  // The question is what V8 makes of the loop in the end, so its compiling is left out.
  for (let done = 0; done < MIXED_WARM_UP_STEPS; done++) step();
  return step;
}

function pingpong(data: Parameters<typeof world.recv>[0]): Step {
  return rank === 0
    ? () => (world.send(data, 1), world.recv(data, 1))
    : () => (world.recv(data, 0), world.send(data, 0));
}

function locked<Data extends TypedArray>(window: Window<Data>): Window<Data> {
  window.lockAll();
  cleanUps.push(() => (window.unlockAll(), window.free()));
  return window;
}

/** The file has a cube of doubles, and each rank a slab of it along the fastest axis. */
function accessSlab(method: 'writeAll' | 'readAll', edge: number): Step {
  const width = edge / size;
  const box = {
    shape: [edge, edge, edge],
    start: [0, 0, rank * width],
    end: [edge, edge, (rank + 1) * width],
  };
  const [file, slab] = [
    world.open('cube.bin', 'w+'),
    filled(Float64Array, 8 * edge * edge * width),
  ];
  cleanUps.push(() => (file.close(), rank === 0 && rmSync('cube.bin')));
  file.writeAll(slab, box);
  return () => file[method](slab, box);
}

const CASES: Readonly<Record<string, (amount: number) => Step>> = {
  pingpong: (bytes) => pingpong(filled(Uint8Array, bytes)),
  strided: (bytes) =>
    pingpong(vector(filled(Float64Array, SPREAD * bytes), { count: bytes / 8, stride: SPREAD })),
  indexed(bytes) {
    const places = Int32Array.from({ length: bytes / 8 }, (_, at) => SPREAD * at + (at % 3));
    return pingpong(indexed(filled(Float64Array, SPREAD * bytes), places));
  },
  write: (edge) => accessSlab('writeAll', edge),
  read: (edge) => accessSlab('readAll', edge),
  neighbors(bytes) {
    const ring = world.cart([size], { periodic: true });
    const [data, into] = [filled(Uint8Array, 2 * bytes), filled(Uint8Array, 2 * bytes)];
    return () => ring.neighborAlltoall(data, { into });
  },
  put(bytes) {
    const [window, data] = [locked(world.window(Uint8Array, bytes)), filled(Uint8Array, bytes)];
    return () => (window.put(data, 1 - rank), window.flush(1 - rank));
  },
  get(bytes) {
    const [window, into] = [locked(world.window(Uint8Array, bytes)), filled(Uint8Array, bytes)];
    return () => (window.get(into, 1 - rank), window.flush(1 - rank));
  },
  accumulate(bytes) {
    const [window, data] = [
      locked(world.window(Float64Array, bytes / 8)),
      filled(Float64Array, bytes),
    ];
    return () => (window.accumulate(data, 'sum', 1 - rank), window.flush(1 - rank));
  },
  'fetch-add'(bytes) {
    const window = locked(world.window(Int32Array, bytes / 4));
    return () => window.fetchAndOp(1, 'sum', 1 - rank);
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
  sendrecv(bytes) {
    const [data, into] = [filled(Uint8Array, bytes), filled(Uint8Array, bytes)];
    return () => world.sendrecv(data, 1 - rank, into, 1 - rank);
  },
  mixed: (count) => mixed(Array.from({ length: count }, (_, number) => number)),
  'mixed-part': (number) => mixed([number]),
  'bcast-varying'(bytes) {
    const whole = filled(Uint8Array, bytes);
    return varying(
      bytes,
      (length) => whole.subarray(0, length),
      (data) => world.bcast(data, data.length % size),
    );
  },
  'alltoall-varying'(bytes) {
    const wholes = [0, 1].map(() => filled(Uint8Array, size * bytes));
    return varying(
      bytes,
      (length) => {
        const [data, into] = wholes.map((whole) => whole.subarray(0, size * length));
        return { data, into, counts: new Array<number>(size).fill(length) };
      },
      ({ data, into, counts }) =>
        world.alltoall(data, { into, sendCounts: counts, recvCounts: counts }),
    );
  },
  allgather(bytes) {
    const [data, into] = [filled(Uint8Array, bytes), filled(Uint8Array, size * bytes)];
    return () => world.allgather(data, { into });
  },
  'allreduce-new'(bytes) {
    const data = filled(Float64Array, bytes);
    return () => world.allreduce(data, 'sum');
  },
  'allreduce-number': () => () => world.allreduce(rank + 0.5, 'sum'),
  'allreduce-persistent'(bytes) {
    const request = world.allreduceInit(filled(Float64Array, bytes), 'sum');
    do request.start().wait();
    while (request.tuning.state === 'trying');
    return () => request.start().wait();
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
  solver: (edge) => prepareSolver(world, edge),
  'solver-communication'(edge) {
    const solve = prepareSolver(world, edge);
    return () => {
      const start = performance.now();
      const communicatingMs = solve();
      pausedMs += performance.now() - start - communicatingMs;
    };
  },
  halo(edge) {
    const shape = [size * edge, edge, edge];
    const grid = createGrid(world, { shape, dims: [size, 1, 1], periodic: true });
    const exchange = grid.exchange([grid.field(Float64Array).fill(1)]);
    return () => (exchange.start(), exchange.wait());
  },
};
const MESSAGES: Readonly<Record<string, number>> = {
  pingpong: 2,
  strided: 2,
  indexed: 2,
  objects: 2,
  stream: WINDOW,
};

function timeBatch(step: Step, steps: number): number {
  world.barrier();
  pausedMs = 0;
  const start = performance.now();
  for (let done = 0; done < steps; done++) step();
  return world.bcast(Float64Array.of(performance.now() - start), 0)[0];
}

for (const word of process.argv.slice(allocates ? 3 : 2)) {
  const [, name, paused, amount] = /^([\w-]+?)(-paused)?:(\d+)$/.exec(word) ?? [];
  const step = CASES[name](Number(amount));
  pauseMs = paused ? 1 + Number(amount) / 1e6 : 0;

  let steps = 2;
  while (timeBatch(step, steps) < BATCH_MS || timeBatch(step, steps) < BATCH_MS) steps *= 2;
  const times = Array.from({ length: BATCHES }, () => timeBatch(step, steps) - pausedMs);
  const timeMs = times.sort((one, other) => one - other)[BATCHES >> 1];
  const endSeconds = Number(process.hrtime.bigint()) / 1e9;
  if (rank === 0) console.log((1000 * timeMs) / steps / (MESSAGES[name] ?? 1), endSeconds);
  for (const cleanUp of cleanUps.splice(0)) cleanUp();
}
