import type { Hints } from '@tsmpi/component';

/** A number of elements for each rank, in rank order. In a gather or a scatter, only the root needs them. */
export type Counts = ArrayLike<number>;

export interface CollectiveOptions {
  /** The name of the algorithm to use. All ranks must give the same. */
  readonly algorithm?: string;
}

export interface IntoOptions<Data> extends CollectiveOptions {
  /** Where the result goes, instead of a new array. It has exactly the result's length. */
  readonly into?: Data;
}

export interface BlockOptions<Data> extends IntoOptions<Data> {
  /** The length of each rank's block, if they differ. */
  readonly counts?: Counts;
}

export interface AlltoallOptions<Data> extends IntoOptions<Data> {
  /** How many elements this rank sends to each rank. */
  readonly sendCounts?: Counts;
  /** How many elements this rank receives from each rank. Pass it together with `sendCounts`. */
  readonly recvCounts?: Counts;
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
export const BLOCK_OPTIONS: readonly string[] = ['into', 'counts', 'algorithm'];
export const ALLTOALL_OPTIONS: readonly string[] = [
  'into',
  'sendCounts',
  'recvCounts',
  'algorithm',
];
