import { ANY_SOURCE, defineOp, vector, waitAll, waitAny } from 'tsmpi';
import { seeded } from './data.js';

const TYPES = [Uint8Array, Int32Array, Float32Array, Float64Array];

/** Returns a function that makes one call, drawn alike on all ranks, with a new length and new arrays. */
export function mixedCalls(mpi) {
  const { world } = mpi;
  const { rank, size } = world;
  const [next, previous] = [(rank + 1) % size, (rank + size - 1) % size];
  const draw = seeded(1);
  const first = defineOp((left, right) => right.set(left));
  const calls = [
    (data) => world.sendrecv(data, next, data.slice(), ANY_SOURCE),
    (data) =>
      world.sendrecv(
        vector(data, { count: data.length >> 1, stride: 2 }),
        next,
        data.slice(),
        previous,
      ),
    (data) => waitAll([world.irecv(data.slice(), previous), world.isend(data, next)]),
    (data) => [waitAny([world.iallreduce(data, 'max')])],
    (data) => world.allreduce(data, draw(8) ? 'sum' : first),
    (data) => world.bcast(data, draw(size)),
    (data) => world.allgather(data),
    (data) => world.gather(data, 0, { counts: rank ? undefined : Array(size).fill(data.length) }),
    (data) => world.scan(data.length, 'sum'),
    (data) => world.objects.bcast({ [`key ${draw(1000)}`]: data }, draw(size)),
    (data) => {
      const shared = mpi.alloc(data.constructor, data.length);
      world.allreduce(shared, 'sum', { into: shared });
      if (draw(2)) mpi.free(shared);
    },
    () => (draw(20) ? world.barrier() : world.dup().barrier()),
  ];
  return () => {
    const length = 2 + draw(draw(100) ? 200 : 50_000);
    calls[draw(calls.length)](new TYPES[draw(TYPES.length)](length));
  };
}
