import { FREE, blockSizeParameter, defineTransport, loadAddon } from '@tsmpi/component';
import type { Job, Link, TransportModule } from '@tsmpi/component';
import { DAMAGED_CARD } from '@tsmpi/component/internal';
import { isCard } from './card.ts';
import type { Card } from './card.ts';
import { listen, networkParameters, railAddresses } from './network.ts';
import type { ListenOptions, Listening } from './network.ts';

interface Addon {
  open(options: ListenOptions, gatherMicroseconds: number): Listening;
}

const EAGER_BYTES = 64 * 1024;
const LATENCY = 10;
const OVERHEAD = 4;
const RAIL_BANDWIDTH = 4000;
/** A fragment is copied once more than the data of a read or a write is. */
const FRAGMENT_BANDWIDTH = 3000;

/** Fragments use only the first rail. Reads and writes are striped over all rails. */
function linkOver(rails: number, blockBytes: number, { threads }: Job): Link {
  return {
    latency: LATENCY,
    overhead: OVERHEAD,
    sharesMemory: false,
    bandwidth: FRAGMENT_BANDWIDTH,
    readBandwidth: rails * RAIL_BANDWIDTH,
    writeBandwidth: rails * RAIL_BANDWIDTH,
    transferLatency: LATENCY,
    parallelTransfers: false,
    needsPeer: true,
    // When ranks share the transport, another thread may copy the data, and its stores may become
    // visible in any order.
    readsInOrder: !threads,
    writesInOrder: !threads,
    registration: FREE,
    blockBytes,
  };
}

/** TCP sockets, with a rail for each subnet that two hosts share. */
export const tcp = defineTransport({
  name: 'tcp',
  summary: 'TCP over IPv4 or IPv6, between any hosts.',
  parameters: {
    ...networkParameters,
    blockSize: blockSizeParameter,
    gatherTime: {
      type: 'integer',
      default: 200,
      max: 100_000,
      unit: 'µs',
      help: 'The longest that a short message waits for others of its burst. With 0, each leaves at once.',
    },
    rails: {
      type: 'integer',
      default: 8,
      min: 1,
      help: 'The most interfaces to spread a long message over.',
    },
  },
  open(params, job): TransportModule<Card> {
    const addon = loadAddon('@tsmpi/btl-tcp/addon', import.meta.url) as Addon;
    const { opened, card } = listen('btl_tcp', params, job, (options) =>
      addon.open(options, params.gatherTime),
    );
    const { handle } = opened;
    return {
      handles: [handle],
      card: { ...card, rails: params.rails },
      reaches: 'any',
      link: linkOver(1, params.blockSize, job),
      reach(peer) {
        if (!isCard(peer.card)) return DAMAGED_CARD;
        const addresses = railAddresses(card, job, peer).slice(
          0,
          Math.min(params.rails, peer.card.rails),
        );
        const rails = addresses.map((address) => ({ handle, address }));
        return {
          rails,
          eagerBytes: EAGER_BYTES,
          link: linkOver(rails.length, params.blockSize, job),
        };
      },
    };
  },
});
