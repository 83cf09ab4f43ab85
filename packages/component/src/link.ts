/**
 * The cost model of the connection to one peer. Times are in microseconds, and rates in bytes per
 * microsecond.
 */
export interface Link {
  /** The time for a small fragment to reach the peer. */
  readonly latency: number;
  /** The processor time that a rank spends to send one small fragment and to receive one. */
  readonly overhead: number;
  /** Whether the peer can read this rank's heap in place. */
  readonly sharesMemory: boolean;
  /** The longest message that one send can carry to several peers, if the transport can do that. */
  readonly multicastBytes?: number;
  /** The rate of a stream of fragments, both copies included. */
  readonly bandwidth: number;
  /** The rate of a read, or 0 if the transport has none. */
  readonly readBandwidth: number;
  /** The rate of a write, or 0 if the transport has none. */
  readonly writeBandwidth: number;
  /** The time from starting a small read or write to its completion. */
  readonly transferLatency: number;
  /** Whether a read by one side and a write by the other can run at once, each at its full rate. */
  readonly parallelTransfers: boolean;
  /** Whether a read or a write advances only while the peer is in the library. */
  readonly needsPeer: boolean;
  /** Whether the last byte of a read is certain to land last. */
  readonly readsInOrder: boolean;
  /** Whether the last byte of a write is certain to land last. */
  readonly writesInOrder: boolean;
  /** How long a peer's death may go unnoticed, in milliseconds, if that does not show at once. */
  readonly lossDelayMs?: number;
  /** The cost of registering memory and releasing it again. */
  readonly registration: Cost;
  /** The size of the blocks in which a long message is best registered. */
  readonly blockBytes: number;
  /**
   * The link for messages longer than `bytes`, if those have other rates because they do not fit in
   * the CPU's cache.
   */
  readonly beyond?: { readonly bytes: number; readonly link: Link };
}

/** The time of one message: `fixed` microseconds, and `perByte` more for each byte. */
export interface Cost {
  readonly fixed: number;
  readonly perByte: number;
}

/** A negligible cost. */
export const FREE: Cost = { fixed: 0, perByte: 0 };

const [MIN_BLOCK_BYTES, MAX_BLOCK_BYTES] = [128 * 1024, 1024 * 1024];

/**
 * The `blockBytes` that suits a link. Nothing hides the registration of a pipeline's first block or
 * the release of its last, so blocks should be short. But writing a block must take as long as
 * registering and releasing one. If registration is free, long blocks save control messages.
 */
export function blockBytesFor(registration: Cost, bandwidth: number): number {
  const spare = 1 / bandwidth - registration.perByte;
  if (registration.fixed === 0 || spare <= 0) return MAX_BLOCK_BYTES;
  const bytes = 2 ** Math.ceil(Math.log2(registration.fixed / spare));
  return Math.min(Math.max(bytes, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES);
}
