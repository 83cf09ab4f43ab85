// For jobs that load the modules of test/compatibility with --component.
import assert from 'node:assert/strict';
import { checkProtocol } from '@tsmpi/testing';
import { PICKY_LEVEL } from '../compatibility/algorithms.ts';
import { describeCall } from '../harness/calls.js';
import { assertBytes, between, pattern, range, seeded } from '../harness/data.js';

/** Neighbouring lengths up and down, scattered ones, and the first ones again. Every rank gets the same. */
function changingLengths(max) {
  const draw = seeded(max);
  const scattered = range(30).map(() => draw(max));
  return [...range(14), ...range(8).map((step) => 253 - step), ...scattered, ...range(14)];
}

/** Makes the call in its blocking, non-blocking or persistent form, and checks its result. */
function checkCall(comm, collective, shape, form, algorithm) {
  const { data, args, options, expected } = describeCall(comm, collective, shape);
  const into = collective === 'bcast' || !expected ? undefined : new Int32Array(expected.length);
  const words = [data, ...args, { ...options, ...(into && { into }), algorithm }];
  const persistent = form === 2 ? comm[`${collective}Init`](...words) : undefined;
  const result =
    form === 0
      ? comm[collective](...words)
      : (persistent?.start() ?? comm[`i${collective}`](...words)).wait();
  persistent?.free();
  assert.deepEqual(result, expected, `${collective} of ${JSON.stringify(shape)}, form ${form}`);
}

function checkAlgorithm(comm, collective, algorithm, variant = {}) {
  changingLengths(12_000).forEach((count, call) => {
    const length = variant.ordered ? 2 * count : count;
    const shape = { length, root: (call >> 4) % comm.size, salt: call, ...variant };
    checkCall(comm, collective, shape, call % 3, algorithm);
  });
}

function checkMessages(comm, mpi, protocol) {
  comm.setProtocols(protocol);
  const lengths = changingLengths(300_000).map((length) => length + 40_000);
  const before = mpi.stats().protocols[protocol];
  for (const [seed, length] of lengths.entries()) {
    const into = new Uint8Array(length);
    // An offer is used only if the receive is posted first.
    const receive = comm.rank === comm.size - 1 ? comm.irecv(into, 0) : undefined;
    comm.barrier();
    between(
      comm,
      (peer) => comm.send(pattern(length, seed), peer),
      () => (receive.wait(), assertBytes(into, pattern(length, seed))),
    );
  }
  if (comm.rank === 0) assert.ok(mpi.stats().protocols[protocol] > before, 'it carried no message');
}

export const cases = {
  'a broadcast in segments': (comm) => checkAlgorithm(comm, 'bcast', 'segments'),

  'an allreduce that delegates'(comm) {
    for (const ordered of [false, true])
      checkAlgorithm(comm, 'allreduce', 'delegating', { ordered });
  },

  'a reduce that lends some lengths and sends others'(comm) {
    for (const ordered of [false, true]) checkAlgorithm(comm, 'reduce', 'lending', { ordered });
  },

  'an allgather with counts'(comm) {
    for (const uneven of [false, true]) checkAlgorithm(comm, 'allgather', 'counted', { uneven });
  },

  'an all-to-all with counts and strided copies'(comm) {
    for (const uneven of [false, true])
      checkAlgorithm(comm, 'alltoall', 'interleaving', { uneven });
  },

  'a cost function decides for each exact length'(comm, mpi) {
    const runs = () => {
      const { rank = 0, helper = 0 } = mpi.stats().levels[PICKY_LEVEL - 1] ?? {};
      return rank + helper;
    };
    changingLengths(3000).forEach((length, call) => {
      const before = runs();
      checkCall(comm, 'scatter', { length, salt: call }, call % 2);
      const applies = length > 0 && length % 3 === 0;
      assert.equal(runs() - before, applies ? 1 : 0, `runs of picky for ${length} elements`);
    });
  },

  // The job prefers `counted`, and this algorithm delegates a scatter and an allgather.
  'a bundled algorithm delegates to them': (comm) =>
    checkAlgorithm(comm, 'bcast', 'scatter-allgather'),

  ...Object.fromEntries(
    ['three-parts', 'offered'].flatMap((name) => [
      [`the protocol ${name} conforms`, (_comm, mpi) => checkProtocol(mpi, name)],
      [`${name} carries changing lengths`, (comm, mpi) => checkMessages(comm, mpi, name)],
    ]),
  ),
};
