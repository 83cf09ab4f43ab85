import { defineTransport, loadAddon } from '@tsmpi/component';
import type { TransportHandle, TransportModule } from '@tsmpi/component';
import { linkFor } from './links.ts';

interface Addon {
  open(options: { neighbours: number; ringBytes: number; singleCopy: boolean }): {
    handle: TransportHandle;
    address: Buffer;
  };
  allowsSingleCopy(handle: TransportHandle, address: Uint8Array): boolean;
}

/** Up to here, copying a message whole takes no longer than a handshake and two copies at once. */
const EAGER_BYTES = 32 * 1024;

/** More ranks than any one host has. A ring takes memory only once a peer uses it. */
const MOST_NEIGHBOURS = 4096;

/** Rings in shared memory between the ranks of one host, and direct copies where they are allowed. */
export const shm = defineTransport({
  name: 'shm',
  summary: 'Shared memory between the ranks of one host.',
  parameters: {
    ringSize: {
      type: 'bytes',
      default: 512 * 1024,
      min: 256 * 1024,
      max: 1024 ** 3,
      help: 'The most data in transit from one peer, rounded up to a power of two.',
    },
    singleCopy: {
      type: 'boolean',
      default: true,
      help: 'Read and write with process_vm_readv and process_vm_writev where the system allows it.',
    },
  },
  open({ ringSize, singleCopy }, job): TransportModule<string> {
    const addon = loadAddon(new URL('../build/btl-shm.node', import.meta.url)) as Addon;
    const { handle, address } = addon.open({
      neighbours: Math.min(job.size, MOST_NEIGHBOURS),
      ringBytes: 2 ** Math.ceil(Math.log2(ringSize)),
      singleCopy,
    });
    return {
      handles: [handle],
      card: address.toString('base64'),
      local: true,
      link: linkFor('relayed', false),
      reach({ card, crowded }) {
        const peer = Buffer.from(card, 'base64');
        return {
          rails: [{ handle, address: peer }],
          eagerBytes: EAGER_BYTES,
          link: linkFor(addon.allowsSingleCopy(handle, peer) ? 'kernel' : 'relayed', crowded),
          sharedLink: linkFor('mapped', crowded),
        };
      },
    };
  },
});
