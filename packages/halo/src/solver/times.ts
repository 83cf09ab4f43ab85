import type { Communicator } from '@tsmpi/core';
import { timeWaits } from '@tsmpi/core/internal';

/** How one thread of a solver has spent the time of its stages so far. */
export interface ThreadTimes {
  /** Compute thread 0 is the rank's own. */
  readonly thread: `compute ${number}` | 'halo';
  /** In the kernel. */
  readonly computingMs: number;
  /** Working on the exchange: packing, unpacking, and moving its messages. */
  readonly packingMs: number;
  /** The rest of the stages: waiting for ghost cells, or for the other threads. */
  readonly waitingMs: number;
}

const [COMPUTING, PACKING] = [0, 1];

/** Adds up one thread's times, in memory that the rank's thread can read between stages. */
export class Stopwatch {
  readonly totals: Float64Array;

  constructor(
    totals: Float64Array = new Float64Array(
      new SharedArrayBuffer(2 * Float64Array.BYTES_PER_ELEMENT),
    ),
  ) {
    this.totals = totals;
  }

  compute(action: () => void): void {
    const start = performance.now();
    action();
    this.totals[COMPUTING] += performance.now() - start;
  }

  /** `action` works on an exchange, and may `compute` meanwhile. */
  exchange(comm: Communicator, action: () => void): void {
    const [start, computed] = [performance.now(), this.totals[COMPUTING]];
    const waited = timeWaits(comm, action);
    const other = waited + this.totals[COMPUTING] - computed;
    this.totals[PACKING] += Math.max(performance.now() - start - other, 0);
  }

  /** `stagesMs` is the time that the solver's stages have taken. */
  read(thread: ThreadTimes['thread'], stagesMs: number): ThreadTimes {
    const [computingMs, packingMs] = [this.totals[COMPUTING], this.totals[PACKING]];
    const waitingMs = Math.max(stagesMs - computingMs - packingMs, 0);
    return { thread, computingMs, packingMs, waitingMs };
  }
}
