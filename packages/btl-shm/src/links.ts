import { readFileSync } from 'node:fs';
import { FREE, parseBytes } from '@tsmpi/component';
import type { Link } from '@tsmpi/component';

/** Rates in bytes per microsecond, for copying data that another core has just written. */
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

/**
 * Used until the rates have been measured. Their ratio decides between protocols, and differs from
 * one processor to another.
 */
export const TYPICAL_RATES: CopyRates = { direct: 20_000, ring: 15_000, kernel: 8_000 };

/** How much faster a ring's writer is in a long stream than in one short sample on a cold core. */
const WARM_SPEEDUP = 1.5;

export function ratesOf({ direct, refill, kernel }: CopySamples): CopyRates {
  return { direct, ring: Math.min(direct, WARM_SPEEDUP * refill), kernel };
}

const LATENCY = 0.3;
const OVERHEAD = 0.15;
const KERNEL_LATENCY = 2.5;
/** The addon's `kMaxMulticastBytes`. */
const MULTICAST_BYTES = 1024;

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
    multicastBytes: MULTICAST_BYTES,
    bandwidth,
    readBandwidth: rate,
    writeBandwidth: rate,
    transferLatency,
    parallelTransfers: access !== 'relayed' && !crowded,
    needsPeer: access === 'relayed',
    // A read is copied by the thread that then watches the buffer. A write is copied by another
    // core, whose stores may become visible in any order.
    readsInOrder: true,
    writesInOrder: false,
    registration: FREE,
    blockBytes,
  };
}

/** What one core copies from memory to memory, in bytes per microsecond. */
const MEMORY_RATE = 6000;
/**
 * The share of a ring's rate that remains when the sender's and receiver's buffers are not in the
 * cache. The ring itself still is.
 */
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
 * Adds separate rates for messages whose two buffers do not fit in the last-level cache. Memory
 * bandwidth then limits each core's copy, and the kernel's pinning of pages matters less.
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

/**
 * How much more an exchange slows a ring than a single copy. Each core then fills one ring and
 * empties another, so the two copies of a fragment no longer overlap.
 */
const EXCHANGE_SLOWDOWN = 1.5;
/** An exchange has twice as many buffers, and the kernel's copy suffers before they fill the cache. */
const EXCHANGE_CACHE_SHARE = 1 / 3;

/** The link for a message whose sender receives a long one meanwhile. */
export function inExchange(link: Link): Link {
  const beyond = link.beyond && {
    bytes: Math.floor(link.beyond.bytes * EXCHANGE_CACHE_SHARE),
    link: inExchange(link.beyond.link),
  };
  return { ...link, bandwidth: link.bandwidth / EXCHANGE_SLOWDOWN, beyond };
}
