import { readFileSync } from 'node:fs';
import { FREE, parseBytes } from '@tsmpi/component';
import type { Link } from '@tsmpi/component';

/** In bytes per microsecond, for data that another core has just written. */
export interface CopySamples {
  readonly direct: number;
  /** Into memory that another core has just read, as a ring's writer does. */
  readonly refill: number;
  /** Through `process_vm_readv`, which pins every page first. */
  readonly kernel: number;
}

export interface CopyRates extends Omit<CopySamples, 'refill'> {
  /** Of two cores that pass fragments through a ring. */
  readonly ring: number;
}

/** They stand until measured. Their ratio decides between protocols, and differs by processor. */
export const TYPICAL_RATES: CopyRates = { direct: 20_000, ring: 15_000, kernel: 8_000 };

/** How much faster a ring's writer is in its stride than in one short sample on a cold core. */
const STRIDE = 1.5;

export function ratesOf({ direct, refill, kernel }: CopySamples): CopyRates {
  return { direct, ring: Math.min(direct, STRIDE * refill), kernel };
}

const LATENCY = 0.3;
const OVERHEAD = 0.15;
const KERNEL_LATENCY = 2.5;

/** How a read or a write reaches the peer's memory. */
export type Access = 'mapped' | 'kernel' | 'relayed';

export function linkFor(
  access: Access,
  crowded: boolean,
  rates: CopyRates,
  blockBytes: number,
): Link {
  // The two copies of a fragment overlap only if each rank has a core.
  const bandwidth = crowded ? rates.direct / 2 : rates.ring;
  const [rate, transferLatency] = {
    mapped: [rates.direct, LATENCY],
    kernel: [rates.kernel, KERNEL_LATENCY],
    relayed: [bandwidth, 2 * LATENCY],
  }[access];
  return {
    latency: LATENCY,
    overhead: OVERHEAD,
    sharesMemory: true,
    bandwidth,
    readBandwidth: rate,
    writeBandwidth: rate,
    transferLatency,
    parallelTransfers: access !== 'relayed' && !crowded,
    needsPeer: access === 'relayed',
    // A read is done by the thread that watches. A copy by another core promises no order.
    readsInOrder: true,
    writesInOrder: false,
    registration: FREE,
    blockBytes,
  };
}

/** What one core copies from memory to memory, in bytes per microsecond. */
const MEMORY_RATE = 6000;
/** What is left of a ring's rate when its ends read and write memory. The ring itself stays in the cache. */
const RING_SHARE = 0.6;

function lastCacheBytes(): number | undefined {
  try {
    return parseBytes(
      readFileSync('/sys/devices/system/cpu/cpu0/cache/index3/size', 'latin1').trim(),
    );
  } catch {
    return undefined;
  }
}

/**
 * Adds the rates of messages whose two buffers overflow the cache. Memory then bounds each core's copy,
 * and the kernel's pinning counts for less.
 */
export function withCacheLimit(link: Link, { direct, ring, kernel }: CopyRates): Link {
  const cacheBytes = lastCacheBytes();
  if (!cacheBytes) return link;
  const pinning = Math.max(1 / kernel - 1 / direct, 0);
  const rate = Math.min(direct, MEMORY_RATE);
  const rates = { direct: rate, ring: RING_SHARE * ring, kernel: 1 / (1 / rate + pinning) };
  return {
    ...link,
    beyond: { bytes: cacheBytes / 2, link: linkFor('kernel', false, rates, link.blockBytes) },
  };
}
