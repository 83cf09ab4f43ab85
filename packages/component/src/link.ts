/**
 * What moving data to one peer costs. Times are in microseconds, rates in bytes per microsecond.
 */
export interface Link {
  /** The time for a small fragment to reach the peer. */
  readonly latency: number;
  /** What one more small fragment takes of a rank's processor, to send it and to take one. */
  readonly overhead: number;
  /** Whether the peer can read this rank's heap in place. */
  readonly sharesMemory: boolean;
  /** The rate of a stream of fragments, both copies included. */
  readonly bandwidth: number;
  /** The rate of a read, or 0 if the transport has none. */
  readonly readBandwidth: number;
  /** The rate of a write, or 0 if the transport has none. */
  readonly writeBandwidth: number;
  /** The time from starting a small read or write to its completion. */
  readonly transferLatency: number;
  /** Whether a read from one end and a write from the other each get their whole rate. */
  readonly parallelTransfers: boolean;
  /** Whether a read or a write advances only while the peer is in the library. */
  readonly needsPeer: boolean;
  /** Whether the last byte of a read, and of a write, is certain to land last. */
  readonly readsInOrder: boolean;
  readonly writesInOrder: boolean;
  /** Of registering memory and releasing it again. */
  readonly registration: Cost;
  /** The size of the blocks in which a long message is best registered. */
  readonly blockBytes: number;
  /** For messages longer than `bytes`, if they have other rates because no cache holds them. */
  readonly beyond?: { readonly bytes: number; readonly link: Link };
}

/** The time of one message: `fixed` microseconds, and `perByte` more for each byte. */
export interface Cost {
  readonly fixed: number;
  readonly perByte: number;
}

/** The cost of what takes no time to speak of. */
export const FREE: Cost = { fixed: 0, perByte: 0 };
