import { loadAddon } from '@tsmpi/component';
import type { TransportHandle } from '@tsmpi/component';
import type { CopySamples } from './links.ts';

interface Rings {
  /** How many ranks may send to this one. Each has a ring. */
  readonly maxPeers: number;
  readonly ringBytes: number;
  /** How many fragments a ring holds. */
  readonly cellCount: number;
  /** How much of a ring keeps its memory even while little is in flight. */
  readonly residentBytes: number;
}

interface Addon {
  open(options: Rings & { singleCopy: boolean }): {
    handle: TransportHandle;
    address: Buffer;
  };
  allowsSingleCopy(handle: TransportHandle, address: Uint8Array): boolean;
  measureCopyRates(): CopySamples | undefined;
}

export function loadShm(): Addon {
  return loadAddon('@tsmpi/btl-shm/addon', import.meta.url) as Addon;
}

/** Up to this size, an eager send takes no longer than a rendezvous in which both ranks copy. */
export const EAGER_BYTES = 64 * 1024;
export const RING_BYTES = 512 * 1024;

/** Up to this many ranks, rings are quickest if they keep all their memory, and that is little. */
const MAX_RESIDENT_RANKS = 8;
const RESIDENT_BYTES = 8 * 1024;
/** The cells of all rings into one rank, unless each ring would then have too few or too many. */
const CELLS_PER_RANK = 4096;
const MIN_CELLS = 64;
const MAX_CELLS = 256;

/** The rings for so many ranks. There is one for each pair, so they get leaner as the ranks grow. */
export function ringsFor(ranks: number, ringBytes: number): Rings {
  const cells = 2 ** Math.floor(Math.log2(CELLS_PER_RANK / ranks));
  return {
    maxPeers: ranks,
    ringBytes,
    cellCount: Math.min(Math.max(cells, MIN_CELLS), MAX_CELLS),
    residentBytes: ranks <= MAX_RESIDENT_RANKS ? ringBytes : RESIDENT_BYTES,
  };
}
