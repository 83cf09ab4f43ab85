// What no engine may do when nothing needs it. It runs on two ranks of one host, with get-cqe.
import assert from 'node:assert/strict';
import { computeFor, progressDuring } from '../harness/away.js';
import { NOTHING, range } from '../harness/data.js';

function assertQuiet(mpi, action) {
  const { turns, wakeups, signals, timerStarts } = progressDuring(mpi, action);
  assert.deepEqual(
    { turns, wakeups, signals, timerStarts },
    { turns: 0, wakeups: 0, signals: 0, timerStarts: 0 },
  );
}

export const cases = {
  'blocking calls cause no signal, wake-up or timer'(comm, mpi) {
    assertQuiet(mpi, () => {
      for (const bytes of [8, 100_000, 4 << 20]) {
        const data = new Uint8Array(bytes);
        for (const turn of range(20)) {
          if (comm.rank === turn % 2) {
            computeFor(1);
            comm.send(data, 1 - comm.rank);
          } else comm.recv(data, 1 - comm.rank);
        }
        comm.allreduce(data, 'sum');
      }
    });
  },

  'nor does a short receive, which needs no help'(comm, mpi) {
    assertQuiet(mpi, () => {
      const request = comm.irecv(new Uint8Array(8), 1 - comm.rank);
      comm.send(new Uint8Array(8), 1 - comm.rank);
      computeFor(20);
      request.wait();
    });
  },

  'nor a send that its receiver reads by itself'(comm, mpi) {
    const data = mpi.alloc(Uint8Array, 1 << 20);
    if (comm.rank === 0) {
      assertQuiet(mpi, () => {
        const request = comm.isend(data, 1);
        computeFor(20);
        request.wait();
      });
    } else comm.recv(data, 0);
  },

  'nor a request that has been finished in the background'(comm, mpi) {
    const data = new Uint8Array(1 << 20).fill(comm.rank);
    if (comm.rank === 1) {
      comm.send(data, 0);
      return comm.send(NOTHING, 0, { tag: 1 });
    }
    const request = comm.irecv(data, 1, { tag: 0 });
    comm.recv(NOTHING, 1, { tag: 1 });
    // A look that was due may still come.
    computeFor(200);
    assertQuiet(mpi, () => computeFor(50));
    request.wait();
  },
};
