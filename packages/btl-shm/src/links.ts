import type { Link } from '@tsmpi/component';

// Between two cores of one server. What decides between protocols is their ratios.
const LATENCY = 0.3;
/** One core copying to or from memory that another has used. */
const COPY_BANDWIDTH = 28_000;
/** `process_vm_readv`, which pins every page first. */
const KERNEL_BANDWIDTH = 10_000;
const KERNEL_LATENCY = 1;

/** How a read or a write reaches the peer's memory. */
export type Access = 'mapped' | 'kernel' | 'relayed';

export function linkFor(access: Access, crowded: boolean): Link {
  // The two copies of a fragment overlap only if each rank has a core.
  const bandwidth = crowded ? COPY_BANDWIDTH / 2 : COPY_BANDWIDTH;
  const [rate, transferLatency] = {
    mapped: [COPY_BANDWIDTH, LATENCY],
    kernel: [KERNEL_BANDWIDTH, KERNEL_LATENCY],
    relayed: [bandwidth, 2 * LATENCY],
  }[access];
  return {
    latency: LATENCY,
    bandwidth,
    readBandwidth: rate,
    writeBandwidth: rate,
    transferLatency,
    parallelTransfers: access !== 'relayed' && !crowded,
    needsPeer: access === 'relayed',
  };
}
