import assert from 'node:assert/strict';
import { assertBytes, pattern, pause, range, seeded } from '../harness/data.js';

const SEED = Number(process.env.TEST_SEED ?? 1);
const RUNS = Number(process.env.TEST_RUNS ?? 60);

const sum = (counts) => counts.reduce((total, count) => total + count, 0);

export const cases = {
  'random offsets, counts and orders of access give the blocking result'(comm, mpi) {
    const { rank, size } = comm;
    const [common, own] = [seeded(SEED), seeded(1000 * SEED + rank)];
    const arenas = range(6).map((index) =>
      [
        () => new Uint8Array(4e6),
        () => new Uint8Array(new SharedArrayBuffer(4e6)),
        () => mpi.alloc(Uint8Array, 4e6),
      ][index % 3](),
    );
    for (const run of range(RUNS)) {
      const scale = [3000, 40_000, 400_000][common(3)];
      const drawn = range(size).map(() => range(size).map(() => (common(5) ? common(scale) : 0)));
      const kind = common(6);
      const root = common(size);
      const sendCounts = kind === 0 ? drawn[rank] : range(size).map(() => drawn[0][0]);
      const recvCounts =
        kind === 0 ? drawn.map((row) => row[rank]) : kind === 2 ? drawn[0] : sendCounts;
      const [sent, received] =
        kind === 5
          ? [0, sum(drawn[0])]
          : [kind === 2 || kind === 3 ? recvCounts[rank] : sum(sendCounts), sum(recvCounts)];
      const [from, to] = [arenas[own(3)], arenas[3 + own(3)]];
      const start = 1 + own(9000);
      const into = to.fill(7, start - 1, start + received + 1).subarray(start, start + received);
      const place = sum(recvCounts.slice(0, rank));
      const data =
        kind === 4
          ? into
          : kind === 3
            ? into.subarray(place, place + sent)
            : from.subarray(own(9000)).subarray(0, sent);
      data.set(pattern(sent, run + 100 * rank));
      if (kind === 5 && rank === root) into.set(pattern(received, run));

      const hints = own(3) ? undefined : { order: range(size).sort(() => own(3) - 1) };
      const call = (input, output, more) => {
        if (kind === 5) return comm.bcast(output, root, more);
        if (kind === 2 || kind === 3)
          return comm.allgather(input, { into: output, counts: recvCounts, ...more });
        return comm.alltoall(input, {
          into: output,
          ...(kind === 0 && { sendCounts, recvCounts }),
          ...more,
        });
      };
      const expected = call(data.slice(), into.slice(), {
        algorithm: kind === 5 ? 'binomial' : 'ring',
      });
      if (own(4) === 0) pause(own(4));
      // The ranks call from different places.
      if (own(2)) call(data, into, { hints });
      else call(data, into, { hints });

      if (kind < 3) data.fill(0);
      if (kind === 5 && rank === root) for (const array of [expected, into]) array.fill(0);
      for (let probe = 0; probe < 8 && received > 0; probe++) {
        const at = own(received);
        if (own(2)) into[at] = expected[at] = probe;
        else assert.equal(into[at], expected[at], `run ${run}`);
      }
      if (own(3)) assertBytes(into, expected, `the result of run ${run}`);
      assert.deepEqual([to[start - 1], to[start + received]], [7, 7]);
    }
  },
};
