// The conformance cases, for whichever component carries the accesses of rank 0 to the last rank.
import { checkOsc } from 'tsmpi/testing';

const IS_EMULATED = process.env.TEST_EMULATED !== undefined;

export const cases = {
  'the component conforms'(comm, mpi) {
    const window = comm.window(Int32Array, 1);
    const before = mpi.stats().windows.components;
    window.fence();
    window.fetchAndOp(1, 'sum', comm.size - 1);
    window.free();
    const { components } = mpi.stats().windows;
    const used = Object.keys(components).find((name) => components[name] !== before[name]);
    const few = IS_EMULATED ? { rounds: 20, types: [BigInt64Array, Float32Array] } : {};
    // The test beds' hosts are namespaces of one kernel.
    checkOsc(mpi, comm.objects.bcast(used, 0), { sharesClock: true, rounds: 200, ...few });
  },
};
