import { loadAddon } from '@tsmpi/component';
import type { TransportHandle } from '@tsmpi/component';
import type { CopySamples } from './links.ts';

interface Addon {
  open(options: { maxPeers: number; ringBytes: number; singleCopy: boolean }): {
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
