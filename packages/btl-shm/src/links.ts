import { FREE } from '@tsmpi/component';
import type { Link } from '@tsmpi/component';

/** In bytes per microsecond, for data that another core has just written. */
export interface CopyRates {
  readonly direct: number;
  /** Through `process_vm_readv`, which pins every page first. */
  readonly kernel: number;
}

/** They stand until measured. Their ratio decides between protocols, and differs by processor. */
export const TYPICAL_RATES: CopyRates = { direct: 20_000, kernel: 8_000 };

const LATENCY = 0.3;
const OVERHEAD = 0.15;
const KERNEL_LATENCY = 2.5;
/** The share of one copy's rate that is left when two cores pass fragments through a ring. */
const OVERLAP = 0.75;

/** How a read or a write reaches the peer's memory. */
export type Access = 'mapped' | 'kernel' | 'relayed';

export function linkFor(
  access: Access,
  crowded: boolean,
  rates: CopyRates,
  blockBytes: number,
): Link {
  // The two copies of a fragment overlap only if each rank has a core.
  const bandwidth = rates.direct * (crowded ? 0.5 : OVERLAP);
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
