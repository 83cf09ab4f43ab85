// A target that computes answers all the same. It needs a progress engine.
import assert from 'node:assert/strict';
import { withFlag } from '../harness/away.js';
import { assertBytes, pattern } from '../harness/data.js';

/** Rank 0 calls nothing until the last rank has finished `use`. */
function whileAway(comm, use) {
  withFlag(comm, ({ raise, stayAway }) => {
    if (comm.rank === 0) stayAway();
    if (comm.rank !== comm.size - 1) return;
    use();
    raise();
  });
}

export const cases = {
  'locks, puts, gets and atomics complete, the first included'(comm) {
    const length = 1 << 20;
    for (const window of [comm.window(Uint8Array, length), comm.window(new Uint8Array(length))]) {
      // The second time, the target has been busy in the library in between.
      for (const seed of [1, 2]) {
        whileAway(comm, () => {
          const into = new Uint8Array(length);
          window.lock(0);
          window.put(pattern(length, seed), 0);
          window.flush(0);
          assert.equal(window.fetchAndOp(0, 'bor', 0, { offset: 9 }), pattern(10, seed)[9]);
          window.get(into, 0);
          window.unlock(0);
          assertBytes(into, pattern(length, seed));
        });
        for (let call = 0; call < 200; call++) comm.barrier();
      }
      window.free();
    }
  },

  'so they do after a request of its own has completed meanwhile'(comm) {
    const window = comm.window(new Float64Array(1));
    for (const length of [1, 1 << 17]) {
      const sum = comm.iallreduce(new Float64Array(length).fill(1), 'sum');
      whileAway(comm, () => {
        sum.wait();
        window.lockAll();
        window.fetchAndOp(length, 'sum', 0);
        window.unlockAll();
      });
      assert.equal(sum.wait()[0], comm.size);
    }
    if (comm.rank === 0) assert.equal(window.local[0], 1 + (1 << 17));
    window.free();
  },

  'a lock passes between two other ranks'(comm) {
    const window = comm.window(Int32Array, 1);
    const others = comm.split(comm.rank === 0 ? undefined : 0);
    withFlag(comm, ({ raise, stayAway }) => {
      if (!others) return stayAway();
      for (let round = 0; round < 30; round++) {
        window.lock(0);
        window.fetchAndOp(1, 'sum', 0);
        window.unlock(0);
      }
      others.barrier();
      raise();
    });
    if (comm.rank === 0) assert.equal(window.local[0], 30 * (comm.size - 1));
    others?.free();
    window.free();
  },
};
