// What every engine but `none` does while a rank is outside the library. The last rank waits.
import assert from 'node:assert/strict';
import { ANY_SOURCE, waitAll } from 'tsmpi';
import { withFlag } from '../harness/away.js';
import { NOTHING, assertBytes, pattern, range } from '../harness/data.js';

const LONG = 700_001;
const GO = { tag: 9 };

/** Rank 0 starts something and stays away until the last rank has finished its side. */
function whileAway(comm, start, finish) {
  const last = comm.size - 1;
  // Connections are made inside calls.
  comm.alltoall(new Uint8Array(comm.size));
  withFlag(comm, (flag) => {
    if (comm.rank === 0) {
      const requests = [start(last)].flat();
      comm.send(NOTHING, last, GO);
      flag.stayAway();
      waitAll(requests);
    } else if (comm.rank === last) {
      comm.recv(NOTHING, 0, GO);
      finish();
      flag.raise();
    }
  });
}

function eachProtocol(comm, mpi, body) {
  for (const name of Object.keys(mpi.stats().protocols).filter((other) => other !== 'eager')) {
    comm.setProtocols(name);
    body(name);
  }
}

export const cases = {
  'a send ends while its receiver, which posted first, is away'(comm, mpi) {
    eachProtocol(comm, mpi, (name) => {
      const into = new Uint8Array(LONG);
      whileAway(
        comm,
        (peer) => comm.irecv(into, peer, { tag: 0 }),
        () => comm.send(pattern(LONG, 1), 0),
      );
      if (comm.rank === 0) assertBytes(into, pattern(LONG, 1), name);
    });
  },

  'a receive ends while its sender, which posted first, is away'(comm, mpi) {
    eachProtocol(comm, mpi, (name) => {
      const into = new Uint8Array(LONG);
      whileAway(
        comm,
        (peer) => comm.isend(pattern(LONG, 2), peer),
        () => {
          comm.recv(into, 0, { tag: 0 });
          assertBytes(into, pattern(LONG, 2), name);
        },
      );
    });
  },

  'a receive from any source does the same'(comm) {
    whileAway(
      comm,
      () => comm.irecv(new Uint8Array(LONG), ANY_SOURCE, { tag: 0 }),
      () => comm.send(pattern(LONG, 3), 0, { mode: 'sync' }),
    );
  },

  'more short messages than a transport holds reach a rank that is away'(comm) {
    const parts = range(1500).map(() => new Uint8Array(4000));
    whileAway(
      comm,
      (peer) => parts.map((part) => comm.irecv(part, peer, { tag: 0 })),
      () => parts.forEach((_, index) => comm.send(pattern(4000, index), 0)),
    );
    if (comm.rank === 0) parts.forEach((part, index) => assertBytes(part, pattern(4000, index)));
  },

  'a collective ends on one rank while all others are away'(comm) {
    comm.alltoall(new Uint8Array(comm.size));
    for (const [algorithm, length] of [
      ['recursive-doubling', 3],
      ['recursive-doubling', 100_000],
      ['ring', 300_000],
    ]) {
      withFlag(comm, (flag) => {
        const data = new Float64Array(length).fill(comm.rank + 1);
        // The others have started, and left, by the time that the last rank does.
        if (comm.rank === comm.size - 1)
          range(comm.rank).forEach((other) => comm.recv(NOTHING, other, GO));
        const request = comm.iallreduce(data, 'sum', { algorithm });
        if (comm.rank < comm.size - 1) {
          comm.send(NOTHING, comm.size - 1, GO);
          flag.stayAway();
        }
        const sum = (comm.size * (comm.size + 1)) / 2;
        assert.ok(request.wait().every((value) => value === sum));
        if (comm.rank === comm.size - 1) flag.raise();
      });
    }
  },
};
