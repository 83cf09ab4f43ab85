import type { Mpi } from '@tsmpi/core';
import { UNTOUCHED, assertReceived, pattern } from '../pattern.ts';

export interface ProgressCheckOptions {
  /** The lengths of the messages. The default is 256 KiB and 4 MiB. */
  readonly lengths?: readonly number[];
  /** How long a message may take. The default is 10 s. */
  readonly timeoutMs?: number;
}

/**
 * Checks that the job's progress engine delivers long messages to rank 1 while that computes. Every rank
 * of a job of at least two calls it.
 */
export function checkProgress(mpi: Mpi, options: ProgressCheckOptions = {}): void {
  const { lengths = [2 ** 18, 2 ** 22], timeoutMs = 10_000 } = options;
  if (mpi.world.size < 2) throw new RangeError('checkProgress needs at least two ranks.');
  const comm = mpi.world.dup();
  const token = new Uint8Array(0);
  // The receiver must do the work of this protocol itself, after the sender has begun.
  if ('get-cqe' in mpi.stats().protocols) comm.setProtocols('get-cqe');
  for (const bytes of lengths) {
    const message = pattern(bytes, 1).fill(0, -1);
    let arrived = true;
    if (comm.rank === 0) {
      comm.recv(token, 1);
      comm.send(message, 1);
    } else if (comm.rank === 1) {
      const buffer = new Uint8Array(new SharedArrayBuffer(bytes)).fill(UNTOUCHED);
      const request = comm.irecv(buffer, 0);
      comm.send(token, 0);
      const deadline = performance.now() + timeoutMs;
      do arrived = Atomics.load(buffer, bytes - 1) === 0;
      while (!arrived && performance.now() < deadline);
      request.wait();
      assertReceived(buffer, message);
    }
    if (comm.allreduce(Number(arrived), 'min') === 0) {
      throw new Error(
        `progress/${mpi.stats().progress.engine} fails: a message of ${bytes} bytes did not arrive in the ${timeoutMs} ms that its receiver was away.`,
      );
    }
  }
  comm.free();
}
