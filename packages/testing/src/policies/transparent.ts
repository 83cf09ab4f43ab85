import type { Communicator, Mpi } from '@tsmpi/core';
import { assertSame, pattern, range } from '../pattern.ts';

const LENGTHS = [1000, 300_001, 2 ** 21];
/** Longer than a rank waits for a late one before it returns early. */
const LATE_MS = 40;

/** Makes the call, overwrites the data at once, and returns the result beside the right one. */
type Call = (comm: Communicator, bytes: number, seed: number) => [Uint8Array, Uint8Array];

const CALLS: Readonly<Record<string, Call>> = {
  bcast(comm, bytes, seed) {
    const root = seed % comm.size;
    return [comm.bcast(pattern(bytes, seed + comm.rank), root), pattern(bytes, seed + root)];
  },
  allgather(comm, bytes, seed) {
    const data = pattern(bytes, seed + comm.rank);
    const result = comm.allgather(data);
    data.fill(0);
    return [result, Buffer.concat(range(comm.size).map((rank) => pattern(bytes, seed + rank)))];
  },
  alltoall(comm, bytes, seed) {
    const blockOf = (from: number, to: number): Uint8Array =>
      pattern(bytes, seed + from * comm.size + to);
    const data = new Uint8Array(
      Buffer.concat(range(comm.size).map((to) => blockOf(comm.rank, to))),
    );
    const result = comm.alltoall(data);
    data.fill(0);
    return [result, Buffer.concat(range(comm.size).map((from) => blockOf(from, comm.rank)))];
  },
};

/**
 * Checks the results of the blocking collectives that a `transparent` component can take, with rank 0
 * on time and late. It throws if none has returned early. Every rank of a job of at least two calls
 * it, with the parameter `transparent` on.
 */
export function checkTransparent(mpi: Mpi): void {
  if (mpi.world.size < 2) throw new RangeError('checkTransparent needs at least two ranks.');
  const comm = mpi.world.dup();
  const before = mpi.stats().transparent.earlyReturns;
  for (const [name, call] of Object.entries(CALLS)) {
    for (const bytes of LENGTHS) {
      for (const seed of range(4)) {
        if (seed > 1 && comm.rank === 0)
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LATE_MS);
        assertSame(
          ...call(comm, bytes, seed),
          `rank ${comm.rank}'s result of ${name} with ${bytes} bytes (seed ${seed})`,
        );
      }
    }
  }
  if (comm.allreduce(mpi.stats().transparent.earlyReturns - before, 'sum') === 0)
    throw new Error(
      'no call has returned early, so nothing was checked. Is the parameter transparent on?',
    );
  comm.free();
}
