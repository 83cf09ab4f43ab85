import { FREE, blockBytesFor } from '@tsmpi/component';
import type { Link, Reach } from '@tsmpi/component';

/** What libfabric does not say about a provider. */
export interface Traits {
  readonly reaches: Reach;
  readonly fragmentBytes: number;
  /** Whether its descriptor, if it has one, reports every event under manual progress. */
  readonly waits: boolean;
  /** Whether a transfer that its target refuses never completes, or completes without an error. */
  readonly dropsRefusals: boolean;
  /** Whether each message is a write to a TCP socket. */
  readonly usesSockets: boolean;
  readonly link: Link;
}

const COPY_BANDWIDTH = 5000;
/** The cost of registering memory with an adapter and of releasing it, together. */
const PINNING = { fixed: 30, perByte: 1 / 10_000 };

function linkOf(latency: number, bandwidth: number, isAdapter: boolean): Link {
  const registration = isAdapter ? PINNING : FREE;
  return {
    latency,
    overhead: isAdapter ? 0.4 : latency / 2,
    sharesMemory: false,
    // Fragments are copied at both ends.
    bandwidth: 1 / (1 / bandwidth + 1 / COPY_BANDWIDTH),
    readBandwidth: bandwidth,
    writeBandwidth: bandwidth,
    transferLatency: 2 * latency,
    parallelTransfers: false,
    needsPeer: !isAdapter,
    readsInOrder: false,
    writesInOrder: false,
    registration,
    blockBytes: blockBytesFor(registration, bandwidth),
  };
}

/**
 * The figures are estimates. The transport with the least latency is used, so each is below TCP's,
 * and Omni-Path's is below that of verbs, which its adapters only emulate.
 */
export function traitsOf(provider: string): Traits {
  const layers = provider.toLowerCase().split(';');
  const adapter = (latency: number, bandwidth: number): Traits => ({
    reaches: 'any',
    fragmentBytes: 8192,
    waits: true,
    dropsRefusals: false,
    usesSockets: false,
    link: linkOf(latency, bandwidth, true),
  });
  const software: Traits = {
    reaches: 'any',
    fragmentBytes: 64 * 1024,
    waits: layers[0] !== 'sockets',
    dropsRefusals: layers.includes('ofi_rxd'),
    usesSockets: layers[0] === 'tcp',
    link: linkOf(9, 4000, false),
  };
  switch (layers[0]) {
    case 'cxi':
      return adapter(1.9, 25_000);
    case 'efa':
      return adapter(9, 12_500);
    case 'opx':
    case 'psm2':
    case 'verbs':
      return adapter(1.9, 12_500);
    case 'shm':
      return { ...software, reaches: 'host', dropsRefusals: true, link: linkOf(1, 5000, false) };
    default:
      return software;
  }
}
