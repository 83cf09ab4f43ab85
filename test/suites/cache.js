// For two ranks under leave-pinned, with a limit of 8 MiB. Rank 0 sends, and rank 1 receives.
import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { assertBytes, pattern, range } from '../harness/data.js';
import { changeIn } from './mechanisms.js';

const MIB = 2 ** 20;

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

/** Moves the pattern of `seed` from rank 0's array to rank 1's. */
function move(comm, array, seed) {
  if (comm.rank === 0) array.set(pattern(array.length, seed));
  if (comm.rank === 0) comm.send(array, 1);
  else comm.recv(array, 0);
  assertBytes(array, pattern(array.length, seed));
}

export const cases = {
  'a reused buffer registers once, also for a part of it'(comm, mpi) {
    comm.setProtocols('get-cqe');
    const array = new Uint8Array(MIB);
    const change = changeIn(mpi, () =>
      range(5).forEach((turn) => move(comm, array.subarray(1000 * turn), turn)),
    );
    assert.deepEqual([change.registrations, change.registrationHits], [1, 4]);
  },

  'the caching pipeline registers whole segments, which other ranges then find'(comm, mpi) {
    comm.setProtocols('pipeline');
    const array = new Uint8Array(4 * MIB);
    assert.ok(changeIn(mpi, () => move(comm, array, 0)).registrations <= 5);
    assert.equal(
      changeIn(mpi, () =>
        move(comm, array.subarray(300_001 + 77_777 * comm.rank).subarray(0, 3 * MIB), 1),
      ).registrations,
      0,
    );
  },

  'the least recently used goes first, and the limit holds'(comm, mpi) {
    comm.setProtocols('get-cqe');
    const [first, second, third] = range(3).map(() => new Uint8Array(3 * MIB));
    for (const array of [first, second, first, third]) move(comm, array, 1);
    assert.equal(changeIn(mpi, () => move(comm, first, 2)).registrations, 0);
    const change = changeIn(mpi, () => move(comm, second, 3));
    assert.deepEqual([change.registrations, change.evictions], [1, 1]);
    assert.ok(mpi.stats().mostPinnedBytes <= 8 * MIB);
  },

  'an array from alloc that is freed and allocated again at its address sends its new contents'(
    comm,
    mpi,
  ) {
    comm.setProtocols('get-cqe');
    for (const turn of range(3)) {
      const array = mpi.alloc(Uint8Array, MIB);
      assert.equal(changeIn(mpi, () => move(comm, array, turn)).registrations, 1);
      assert.equal(changeIn(mpi, () => mpi.free(array)).pinnedBytes, -MIB);
    }
  },

  async 'so does an ordinary array that has been unmapped, and its pages are let go'(comm, mpi) {
    comm.setProtocols('get-cqe');
    for (const turn of range(4)) {
      // The C library maps a block of this size by itself, and the kernel gives the address out again.
      move(comm, new Uint8Array(40 * MIB).subarray(0, MIB), turn);
      collect();
    }
    while (mpi.stats().pinnedBytes > 0) await setImmediate(collect());
  },
};
