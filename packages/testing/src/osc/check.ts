import assert from 'node:assert/strict';
import { messageOf } from '@tsmpi/component';
import type { ArrayType, Communicator, Mpi, TypedArray } from '@tsmpi/core';
import { checkHistory } from './histories.ts';
import { checkRandomAccesses } from './random-accesses.ts';

export interface OscCheckOptions {
  /** How many operations each rank makes in a case that has ranks compete. The default is 500. */
  readonly rounds?: number;
  /** Whether all ranks read the same monotonic clock. The default is true for a job on one host. */
  readonly sharesClock?: boolean;
  /** The element types. By default they are all that Node has. */
  readonly types?: readonly ArrayType<TypedArray>[];
}

const ALL_TYPES = [
  'Int8',
  'Uint8',
  'Uint8Clamped',
  'Int16',
  'Uint16',
  'Int32',
  'Uint32',
  'BigInt64',
  'BigUint64',
  'Float16',
  'Float32',
  'Float64',
]
  .map((name) => Reflect.get(globalThis, `${name}Array`) as ArrayType<TypedArray> | undefined)
  .filter((type) => type !== undefined);

/** Those that can count far enough. */
function wide(types: readonly ArrayType<TypedArray>[]): Float64ArrayConstructor[] {
  return types.filter(
    (type) => type.BYTES_PER_ELEMENT >= 4,
  ) as unknown as Float64ArrayConstructor[];
}

type Case = (comm: Communicator, options: Required<OscCheckOptions>) => void;

const CASES: Readonly<Record<string, Case>> = {
  'random accesses of every kind give what they give on a plain array'(comm, { types }) {
    types.forEach((type, index) => checkRandomAccesses(comm, type, index % 3 < 2));
  },

  'histories of atomics are linearizable'(comm, { types, rounds, sharesClock }) {
    for (const Type of wide(types)) {
      // A Float32 holds the history's values only up to here.
      const count = Math.min(rounds, Math.floor(2 ** 17 / comm.size ** 2) - 1);
      for (const window of [comm.window(Type, 1), comm.window(new Type(1))]) {
        checkHistory(comm, window, count, sharesClock);
        window.free();
      }
    }
  },

  'long accumulates, short ones and fetches on the same elements lose nothing'(
    comm,
    { types, rounds },
  ) {
    const length = 3001;
    for (const Type of wide(types)) {
      const window = comm.window(Type, comm.rank === 0 ? length : 0);
      const valueOf = (Type.name.startsWith('Big') ? BigInt : Number) as (value: number) => number;
      const ones = new Type(length).fill(valueOf(1));
      window.lockAll();
      for (let round = 0; round < rounds; round++) {
        // Each round adds 1 to every element, and the ranks are at different forms of it.
        const cut = (round + comm.rank) % 4;
        window.accumulate(ones.subarray(2 * cut), 'sum', 0, { offset: 2 * cut });
        window.accumulate(ones.subarray(0, cut), 'sum', 0, { offset: cut });
        for (let offset = 0; offset < cut; offset++) window.fetchAndOp(1, 'sum', 0, { offset });
      }
      window.unlockAll();
      comm.barrier();
      const wrong = window.local.findIndex((sum) => sum !== valueOf(rounds * comm.size));
      assert.equal(comm.bcast(wrong, 0), -1, `an element of a ${Type.name} has lost an update`);
      window.free();
    }
  },

  'a put has taken effect once its lock has been released'(comm, { rounds }) {
    const window = comm.window(Int32Array, 1);
    const counter = new Int32Array(1);
    for (let round = 0; round < rounds; round++) {
      const target = round % comm.size;
      window.lock(target);
      window.get(counter, target);
      window.flush(target);
      window.put(Int32Array.of(counter[0] + 1), target);
      window.unlock(target);
    }
    comm.barrier();
    assert.equal(
      comm.allreduce(window.local[0], 'sum'),
      rounds * comm.size,
      'the count of increments',
    );
    window.free();
  },

  "an origin's accumulates take effect in order, without a flush"(comm, { rounds }) {
    const window = comm.window(BigInt64Array, comm.size);
    const [target, options] = [(comm.rank + 1) % comm.size, { offset: comm.rank }];
    window.lockAll();
    for (let round = 0n; round < rounds; round++) {
      window.accumulate(BigInt64Array.of(10n * round), 'replace', target, options);
      window.accumulate(BigInt64Array.of(2n), 'sum', target, options);
      assert.equal(
        window.fetchAndOp(1n, 'sum', target, options),
        10n * round + 2n,
        'the fetched value',
      );
    }
    window.unlockAll();
    window.free();
  },

  'a fence completes many short puts'(comm, { rounds }) {
    const { rank, size } = comm;
    const count = 10 * rounds;
    const window = comm.window(Float64Array, count);
    window.fence();
    for (let offset = 0; offset < count; offset++)
      window.put(Float64Array.of(rank + offset), (rank + 1) % size, { offset });
    window.fence();
    const previous = (rank + size - 1) % size;
    assert.deepEqual(
      window.local,
      Float64Array.from(window.local, (_, at) => previous + at),
    );
    window.free();
  },
};

/**
 * Runs the conformance cases of windows, and checks that the `osc` component of this name has carried
 * some of their accesses. Every rank of the job calls it.
 */
export function checkOsc(mpi: Mpi, name: string, options: OscCheckOptions = {}): void {
  const { rounds = 500, sharesClock = mpi.job.hosts === 1, types = ALL_TYPES } = options;
  const comm = mpi.world.dup();
  const carried = (): number => comm.allreduce(mpi.stats().windows.components[name] ?? 0, 'sum');
  const before = carried();
  for (const [title, run] of Object.entries(CASES)) {
    try {
      run(comm, { rounds, sharesClock, types });
    } catch (error) {
      throw new Error(`osc/${name} fails "${title}": ${messageOf(error)}`, { cause: error });
    }
  }
  if (carried() === before)
    throw new Error(
      `osc/${name} has carried no access. Give it a higher priority, or select it with the parameter osc.`,
    );
  comm.free();
}
