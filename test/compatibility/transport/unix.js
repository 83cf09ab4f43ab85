// The component for unix.c, written for tsmpi 0.1.0. It expects the built addon beside it.
import { FREE, defineTransport, loadAddon } from '@tsmpi/component';

const link = {
  latency: 5,
  overhead: 2,
  sharesMemory: false,
  bandwidth: 1000,
  readBandwidth: 2000,
  writeBandwidth: 2000,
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
  parameters: {},
  open() {
    const addon =
      /** @type {{ open(): { handle: import('@tsmpi/component').TransportHandle, address: Buffer } }} */ (
        loadAddon('./transport.node', import.meta.url)
      );
    const { handle, address } = addon.open();
    return {
      handles: [handle],
      card: address.toString('hex'),
      reaches: 'host',
      link,
      reach: ({ card }) => ({
        rails: [{ handle, address: Buffer.from(card, 'hex') }],
        eagerBytes: 8192,
        link,
      }),
    };
  },
});
