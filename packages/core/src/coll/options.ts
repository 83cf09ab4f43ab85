import type { Hints } from '@tsmpi/component';
import type { View } from '../datatype/view.ts';

/** A number of elements for each rank, in rank order. In a gather or a scatter, only the root needs them. */
export type Counts = ArrayLike<number>;

export interface CollectiveOptions {
  /** The name of the algorithm to use. All ranks must give the same. */
  readonly algorithm?: string;
}

export interface IntoOptions<Data> extends CollectiveOptions {
  /** Where the result goes, instead of a new array. Without offsets, it has exactly the result's length. */
  readonly into?: Data | View;
}

export interface BlockOptions<Data> extends IntoOptions<Data> {
  /** The length of each rank's block, if they differ. */
  readonly counts?: Counts;
  /** Where each block starts in the array that has them all. By default they follow each other. */
  readonly offsets?: Counts;
}

export interface AlltoallOptions<Data> extends IntoOptions<Data> {
  /** How many elements this rank sends to each rank. */
  readonly sendCounts?: Counts;
  /** How many elements this rank receives from each rank. Pass it together with `sendCounts`. */
  readonly recvCounts?: Counts;
  /** Where each block starts in `data`. Blocks may overlap. */
  readonly sendOffsets?: Counts;
  /** Where each block starts in `into`, whose gaps are left alone. */
  readonly recvOffsets?: Counts;
}

/** For the blocking calls that `--mca transparent on` lets return early. */
export interface OrderHint {
  /** The parts of the result in the order of their first use: ranks' blocks, or a broadcast's segments. */
  readonly hints?: { readonly order?: readonly number[] };
}

/** The options of a persistent collective. */
export type WithHints<Options> = Options & { readonly hints?: Hints };

export const COLLECTIVE_OPTIONS: readonly string[] = ['algorithm'];
export const INTO_OPTIONS: readonly string[] = ['into', 'algorithm'];
export const REDUCE_SCATTER_OPTIONS: readonly string[] = ['into', 'counts', 'algorithm'];
export const BLOCK_OPTIONS: readonly string[] = ['into', 'counts', 'offsets', 'algorithm'];
export const ALLTOALL_OPTIONS: readonly string[] = [
  'into',
  'sendCounts',
  'recvCounts',
  'sendOffsets',
  'recvOffsets',
  'algorithm',
];

/** The options of every form of a collective, by its name. */
export function optionsOf(collective: string): readonly string[] {
  if (collective === 'barrier' || collective === 'bcast') return COLLECTIVE_OPTIONS;
  if (collective === 'reduceScatter') return REDUCE_SCATTER_OPTIONS;
  if (/alltoall/i.test(collective)) return ALLTOALL_OPTIONS;
  return /gather|scatter/i.test(collective) ? BLOCK_OPTIONS : INTO_OPTIONS;
}
