import type { Communicator } from '@tsmpi/core';
import type { Timing } from './measure.ts';

export interface Setting {
  readonly comm: Communicator;
  readonly bytes: number;
  /** Filled arrays that last for one measurement. */
  readonly makeBytes: (length: number) => Uint8Array;
  readonly makeFloats: (length: number) => Float64Array;
}

export interface Benchmark {
  readonly summary: string;
  /** Whether it runs between the first and the last rank alone. */
  readonly pair?: boolean;
  /** Whether its result is also given in MB/s. */
  readonly hasRate?: boolean;
  /** The messages in one step. The time is given for one of them. */
  readonly messages?: number;
  /** Sizes are whole multiples of this. 0 means that it has no size. */
  readonly unitBytes?: number;
  /** Returns one step. */
  prepare(setting: Setting): () => unknown;
  /** For one that is measured anew for each number of uses of its buffers. */
  measureUses?(setting: Setting, uses: number): Timing;
}
