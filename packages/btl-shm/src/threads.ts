import { blockSizeParameter, defineTransport } from '@tsmpi/component';
import type { TransportModule, Unavailable } from '@tsmpi/component';
import { DAMAGED_CARD, isBase64 } from '@tsmpi/component/internal';
import { TYPICAL_RATES, linkFor } from './links.ts';
import { EAGER_BYTES, RING_BYTES, loadShm, ringsFor } from './native.ts';

/**
 * The rings of `shm` between ranks that are threads of one process. These can copy any of each
 * other's memory directly.
 */
export const threads = defineTransport({
  name: 'threads',
  summary: 'Direct copies between ranks that are threads of one process.',
  parameters: { blockSize: blockSizeParameter },
  open({ blockSize }, job): TransportModule<string> | Unavailable {
    if (!job.threads) return { unavailable: 'the ranks are processes' };
    const { handle, address } = loadShm().open({
      ...ringsFor(job.threads.count, RING_BYTES),
      singleCopy: false,
    });
    const link = linkFor('mapped', job.crowded, TYPICAL_RATES, blockSize);
    return {
      handles: [handle],
      card: address.toString('base64'),
      reaches: 'process',
      link,
      reach({ card }) {
        if (!isBase64(card, address.length)) return DAMAGED_CARD;
        return {
          rails: [{ handle, address: Buffer.from(card, 'base64') }],
          eagerBytes: EAGER_BYTES,
          link,
        };
      },
    };
  },
});
