// Exchanges seeded data for ever, and checks all of it. Each rank first prints its process's id.
import { writeSync } from 'node:fs';
import { init, waitAll } from 'tsmpi';

const mpi = init();
const { rank, size } = mpi.world;
const { world } = mpi;
const MOST = 2 ** 19;
const make = () => (rank % 2 ? mpi.alloc(Int32Array, MOST) : new Int32Array(MOST));
const [outgoing, incoming] = [make(), make()];
const left = (rank + size - 1) % size;

function check(array, expected) {
  if (array.every((value) => value === expected)) return;
  writeSync(1, 'wrong data\n');
  mpi.abort(99);
}

world.barrier();
console.log(`ready ${process.pid}`);
for (let turn = 1, state = Number(process.argv[2]); ; turn++) {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  const length = Math.ceil(2 ** (19 * (state / 2 ** 32)));
  const [data, into] = [outgoing.subarray(0, length), incoming.subarray(0, length)];
  data.fill(turn + rank);
  if (turn % 3 === 0) {
    check(world.allreduce(data, 'sum', { into }), size * turn + (size * (size - 1)) / 2);
    continue;
  }
  const requests = [world.irecv(into, left), world.isend(data, (rank + 1) % size)];
  if (turn % 3 === 1) waitAll(requests);
  else await Promise.all(requests);
  check(into, turn + left);
}
