// Gathers and scatters whose counts only the root has.
import assert from 'node:assert/strict';
import { NOTHING, range } from '../harness/data.js';

const PATTERNS = [[3], [1, 2, 3], [0, 5], [2, 0, 0, 70_000, 1], [40_000, 1]];

const FORMS = {
  blocking: (comm, name, ...args) => comm[name](...args),
  'non-blocking': (comm, name, ...args) => comm[`i${name}`](...args).wait(),
  awaited: async (comm, name, ...args) => await comm[`i${name}`](...args),
  persistent(comm, name, ...args) {
    const request = comm[`${name}Init`](...args);
    return range(3).map(() => request.start().wait())[2];
  },
};

function algorithmsOf(comm, mpi) {
  const isNested = mpi.job.hosts > 1 && mpi.job.hosts < comm.size;
  return [undefined, 'linear', 'binomial', ...(isNested ? ['two-level'] : [])];
}

function blocksOf(comm, pattern) {
  const counts = range(comm.size).map((rank) => pattern[rank % pattern.length]);
  const blocks = counts.map((count, rank) => range(count).map((at) => 1000 * at + rank));
  return { counts, own: Int32Array.from(blocks[comm.rank]), all: Int32Array.from(blocks.flat()) };
}

export const cases = {
  async 'are right with every algorithm, in every form, from any root'(comm, mpi) {
    for (const pattern of PATTERNS) {
      const { counts, own, all } = blocksOf(comm, pattern);
      for (const algorithm of algorithmsOf(comm, mpi))
        for (const [form, call] of Object.entries(FORMS))
          for (const root of [0, comm.size - 1]) {
            const isRoot = comm.rank === root;
            // Some of the others may have them too.
            const options = {
              algorithm,
              counts: isRoot || comm.rank % 3 === 2 ? counts : undefined,
            };
            const what = `${form} ${algorithm} from ${root} of ${pattern}`;
            assert.deepEqual(
              await call(comm, 'gather', own, root, options),
              isRoot ? all : undefined,
              what,
            );
            const into = new Int32Array(own.length);
            await call(comm, 'scatter', isRoot ? all : undefined, root, { ...options, into });
            assert.deepEqual(into, own, what);
          }
    }
  },

  'go on while a rank blocks in another call'(comm, mpi) {
    const { counts, own, all } = blocksOf(comm, [1, 30_000, 3]);
    for (const algorithm of algorithmsOf(comm, mpi)) {
      const isRoot = comm.rank === 0;
      if (isRoot) for (const rank of range(comm.size).slice(1)) comm.recv(NOTHING, rank);
      const request = comm.igather(own, 0, { algorithm, counts: isRoot ? counts : undefined });
      if (isRoot) assert.deepEqual(request.wait(), all);
      else comm.send(NOTHING, 0);
      assert.equal(comm.allreduce(1, 'sum'), comm.size);
      request.wait();
    }
  },

  'keep their arrays from being freed while the counts are on their way'(comm, mpi) {
    const data = mpi.alloc(Int32Array, 1);
    const start = () => comm.igather(data, 0, { algorithm: 'binomial' });
    const early = comm.rank > 0 && start();
    if (early) assert.throws(() => mpi.free(data), /an operation on the array is pending/);
    mpi.world.barrier();
    (early || start()).wait();
    mpi.free(data);
  },
};
