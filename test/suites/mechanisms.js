// What the counters show of each paper's mechanism. Rank 0 sends, and rank 1 receives.
import assert from 'node:assert/strict';
import { NOTHING, assertBytes, pattern, range } from '../harness/data.js';

const LONG = 70_000;

/** How this rank's counters change while `action` runs. */
export function changeIn(mpi, action) {
  const before = mpi.stats();
  action();
  return Object.fromEntries(
    Object.entries(mpi.stats()).map(([name, value]) => [name, value - before[name]]),
  );
}

/**
 * The sender's control messages for so many messages that end in zero, with each offer made first.
 */
function senderControls(comm, mpi, protocol, count) {
  const [data, control] = [new Uint8Array(LONG), comm.dup()];
  comm.setProtocols(protocol);
  return changeIn(mpi, () => {
    for (const turn of range(count)) {
      if (comm.rank === 0) {
        control.recv(NOTHING, 1);
        comm.send(data.fill(turn, 0, -1), 1);
      } else if (comm.rank === 1) {
        const request = comm.irecv(data.fill(1), 0);
        control.send(NOTHING, 0);
        request.wait();
        assert.deepEqual([data.at(-2), data.at(-1)], [turn % 256, 0]);
      }
    }
  }).controlMessages;
}

export const cases = {
  'with data that ends in its constant, put-nr sends an extra message every time'(comm, mpi) {
    assert.equal(senderControls(comm, mpi, 'put-nr', 50), comm.rank < 2 ? 50 : 0);
  },

  'put sends it about once in 256 times'(comm, mpi) {
    const extra = senderControls(comm, mpi, 'put', 8192);
    // 32 are expected. A count outside these bounds comes less than once in a billion runs.
    if (comm.rank === 0) assert.ok(extra >= 3 && extra <= 75, `${extra} extra messages`);
  },

  'a communicator has protocols of its own, by length'(comm, mpi) {
    comm.setProtocols('write:100k,get:200k,pipeline');
    const before = mpi.stats().protocols;
    for (const bytes of [LONG, 102_400, 102_401, 300_000]) {
      const data = comm.rank === 0 ? pattern(bytes, 1) : new Uint8Array(bytes);
      if (comm.rank === 0) comm.send(data, 1);
      if (comm.rank === 1)
        assertBytes(data.subarray(0, comm.recv(data, 0).count), pattern(bytes, 1));
    }
    const used = ['write', 'get', 'pipeline'].map(
      (name) => mpi.stats().protocols[name] - before[name],
    );
    assert.deepEqual(used, comm.rank === 0 ? [2, 1, 1] : [0, 0, 0]);
    assert.throws(() => comm.setProtocols('pipelin'), {
      code: 'ERR_MPI_ARG',
      message: /Did you mean "pipeline"/,
    });
  },
};
