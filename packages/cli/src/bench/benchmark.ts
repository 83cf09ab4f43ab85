import type { Communicator } from '@tsmpi/core';
import type { Timing } from './measure.ts';

/** Messages or accesses in flight in the bandwidth benchmarks. */
export const IN_FLIGHT = 64;

/** The ways to complete the accesses of a one-sided benchmark. */
export const SYNCS = ['flush', 'lock', 'lock-all', 'fence', 'pscw'] as const;
export type Sync = (typeof SYNCS)[number];

export interface BenchmarkContext {
  readonly comm: Communicator;
  readonly bytes: number;
  /** These allocate filled arrays, which stay valid for one measurement. */
  readonly makeBytes: (length: number) => Uint8Array;
  readonly makeFloats: (length: number) => Float64Array;
  readonly sync: Sync;
  /** Has something undone after the measurement, in reverse order. */
  readonly atEnd: (undo: () => void) => void;
}

export interface Benchmark {
  readonly summary: string;
  /** Whether it runs on only two ranks: the first and the last. */
  readonly pair?: boolean;
  /** Whether its result is also given in MB/s. */
  readonly hasRate?: boolean;
  /** The number of messages in one step. The reported time is for one message. */
  readonly messages?: number;
  /** Sizes are rounded up to a multiple of this. 0 means that the benchmark has no size. */
  readonly unitBytes?: number;
  /** Allocates the buffers, and returns the step to be timed. */
  prepare(context: BenchmarkContext): () => unknown;
  /** Replaces the usual timing, in a benchmark that varies how often its buffers are reused. */
  measureUses?(context: BenchmarkContext, uses: number): Timing;
}
