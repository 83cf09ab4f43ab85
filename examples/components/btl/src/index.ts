import { FREE, defineTransport, loadAddon } from 'tsmpi/component';
import type { Link, TransportHandle, TransportModule } from 'tsmpi/component';

/** What `native/addon.c` exports. */
interface Addon {
  open(): { handle: TransportHandle; address: Buffer };
}

/** Times are in microseconds, and bandwidths in bytes for each. Protocols are chosen from these. */
const link: Link = {
  latency: 4,
  overhead: 2,
  sharesMemory: false,
  bandwidth: 5000,
  readBandwidth: 2500,
  writeBandwidth: 2500,
  transferLatency: 10,
  parallelTransfers: false,
  needsPeer: true,
  readsInOrder: false,
  writesInOrder: false,
  registration: FREE,
  blockBytes: 1024 * 1024,
};

export default defineTransport({
  name: 'unix',
  summary: 'Unix sockets between the ranks of one host.',
  parameters: {
    eagerLimit: {
      type: 'bytes',
      default: 64 * 1024,
      max: 64 * 1024,
      help: 'The largest message that is sent at once.',
    },
  },
  open({ eagerLimit }): TransportModule<string> {
    const { handle, address } = (loadAddon('../build/addon.node', import.meta.url) as Addon).open();
    return {
      handles: [handle],
      card: address.toString('hex'),
      reaches: 'host',
      link,
      reach: ({ card }) => ({
        rails: [{ handle, address: Buffer.from(card, 'hex') }],
        eagerBytes: eagerLimit,
        link,
      }),
    };
  },
});
