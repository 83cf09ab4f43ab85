// The conformance cases, for whichever component carries the accesses of rank 0 to the last rank.
import assert from 'node:assert/strict';
import { checkOsc } from 'tsmpi/testing';

export const cases = {
  'the component conforms'(comm, mpi) {
    const window = comm.window(Int32Array, 1);
    const before = mpi.stats().windows.components;
    window.fence();
    window.fetchAndOp(1, 'sum', comm.size - 1);
    window.free();
    const { windows, routes } = mpi.stats();
    const { components } = windows;
    const used = Object.keys(components).find((name) => components[name] !== before[name]);
    // The machine with soft-RoCE is emulated, and slow.
    const isVerbs = Object.values(routes).includes('verbs');
    if (isVerbs && comm.rank === 0) assert.equal(used, 'rdma');
    const few = isVerbs ? { rounds: 20, types: [BigInt64Array, Float32Array] } : {};
    // The test beds' hosts are namespaces of one kernel.
    checkOsc(mpi, comm.objects.bcast(used, 0), { sharesClock: true, rounds: 200, ...few });
  },
};
