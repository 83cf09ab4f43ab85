// Seeded traffic, with ranks that come and go at random. TEST_SEED and TEST_RUNS vary it.
import assert from 'node:assert/strict';
import { waitAll } from 'tsmpi';
import { computeFor } from '../harness/away.js';
import { assertBytes, pattern, range, seeded } from '../harness/data.js';

const SEED = Number(process.env.TEST_SEED ?? 1);
const ROUNDS = Number(process.env.TEST_RUNS ?? 150);
const LENGTHS = [1, 100, 20_000, 70_000, 400_000];

const FINISHES = [
  (requests) => waitAll(requests),
  (requests) => Promise.all(requests),
  (requests) => requests.toReversed().forEach((request) => request.wait()),
  (requests) => {
    while (!requests.every((request) => request.test())) computeFor(0.05);
  },
];

export const cases = {
  async 'messages and collectives arrive whole, whoever advances them'(comm, mpi) {
    const protocols = Object.keys(mpi.stats().protocols).filter((name) => name !== 'eager');
    const [common, own] = [seeded(SEED), seeded(1000 * SEED + comm.rank)];
    for (const round of range(ROUNDS)) {
      comm.setProtocols(protocols[common(protocols.length)]);
      const messages = range(1 + common(4 * comm.size)).map((tag) => ({
        tag,
        from: common(comm.size),
        to: common(comm.size),
        data: pattern(common(LENGTHS[common(LENGTHS.length)]), round + tag),
      }));
      const addends = new Int32Array(common(LENGTHS[common(LENGTHS.length)])).fill(
        round + comm.rank,
      );
      const received = messages
        .filter(({ to }) => to === comm.rank)
        .map((message) => ({ ...message, into: new Uint8Array(message.data.length) }));
      const sums = new Int32Array(addends.length);
      const starts = [
        ...received.map(
          ({ into, from, tag }) =>
            () =>
              comm.irecv(into, from, { tag }),
        ),
        ...messages
          .filter(({ from }) => from === comm.rank)
          .map(
            ({ data, to, tag }) =>
              () =>
                comm.isend(data, to, { tag, mode: own(4) ? 'standard' : 'sync' }),
          ),
        () => comm.iallreduce(addends, 'sum', { into: sums }),
      ];

      const requests = [];
      while (starts.length > 0) {
        requests.push(starts.splice(own(starts.length), 1)[0]());
        if (own(2)) computeFor(own(300) / 1000);
      }
      await FINISHES[own(FINISHES.length)](requests);

      const what = `round ${round} of seed ${SEED}`;
      for (const { into, data } of received) assertBytes(into, data, what);
      const sum = comm.size * round + (comm.size * (comm.size - 1)) / 2;
      assert.ok(
        sums.every((value) => value === sum),
        what,
      );
    }
  },
};
