/** Times `migrate` beside the same exchange written by hand: tsmpi run -n 2 tools/measure-migrate.ts */
import { init, waitAll } from 'tsmpi';

interface Table {
  readonly position: Float64Array;
  readonly id: Int32Array;
}

const { world } = init();
const { rank, size } = world;
const ROUNDS = 15;

function startsOf(counts: Int32Array): Int32Array {
  const starts = new Int32Array(size + 1);
  for (let peer = 0; peer < size; peer++) starts[peer + 1] = starts[peer] + counts[peer];
  return starts;
}

/** Rows that stay are written straight to the result, and the others to reused arrays. */
function byHand({ position, id }: Table, destinations: Int32Array, spare: Table): Table {
  const sendCounts = new Int32Array(size);
  for (let row = 0; row < destinations.length; row++) sendCounts[destinations[row]]++;
  const from = startsOf(world.alltoall(sendCounts));
  const to = startsOf(sendCounts);
  const result = { position: new Float64Array(3 * from[size]), id: new Int32Array(from[size]) };
  const next = to.slice();
  next[rank] = from[rank];
  for (let row = 0; row < destinations.length; row++) {
    const target = destinations[row] === rank ? result : spare;
    const at = next[destinations[row]]++;
    target.id[at] = id[row];
    for (let axis = 0; axis < 3; axis++) target.position[3 * at + axis] = position[3 * row + axis];
  }
  const requests = [];
  for (let peer = 0; peer < size; peer++) {
    if (peer !== rank && from[peer + 1] > from[peer]) {
      requests.push(
        world.irecv(result.position.subarray(3 * from[peer], 3 * from[peer + 1]), peer),
      );
      requests.push(world.irecv(result.id.subarray(from[peer], from[peer + 1]), peer));
    }
    if (peer !== rank && to[peer + 1] > to[peer]) {
      requests.push(world.isend(spare.position.subarray(3 * to[peer], 3 * to[peer + 1]), peer));
      requests.push(world.isend(spare.id.subarray(to[peer], to[peer + 1]), peer));
    }
  }
  waitAll(requests);
  return result;
}

function microseconds(calls: number, action: () => unknown): number {
  world.barrier();
  const start = performance.now();
  for (let call = 0; call < calls; call++) action();
  return world.allreduce((1000 * (performance.now() - start)) / calls, 'max');
}

for (const rows of [100, 10_000, 1_000_000]) {
  for (const leaving of [0.05, 1]) {
    const [table, spare] = [0, 1].map(() => ({
      position: new Float64Array(3 * rows).fill(1),
      id: new Int32Array(rows).fill(1),
    }));
    const destinations = Int32Array.from({ length: rows }, () =>
      Math.random() < leaving ? Math.floor(Math.random() * size) : rank,
    );
    const ways = [
      () => world.migrate(table, destinations, { widths: { position: 3 } }),
      () => byHand(table, destinations, spare),
    ];
    const times = Array.from({ length: ROUNDS }, () =>
      ways.map((way) => microseconds(Math.ceil(3e5 / rows), way)),
    );
    const [own, manual] = ways.map(
      (_, way) => times.map((round) => round[way]).sort((one, other) => one - other)[ROUNDS >> 1],
    );
    if (rank === 0)
      console.log(
        `${rows} rows, ${100 * leaving}% to a random rank: ${own.toFixed(1)} µs over ${manual.toFixed(1)} by hand is ${(own / manual).toFixed(2)}`,
      );
  }
}
