import { blockSizeParameter, defineTransport } from '@tsmpi/component';
import type { Links, TransportModule } from '@tsmpi/component';
import { DAMAGED_CARD, isBase64 } from '@tsmpi/component/internal';
import { TYPICAL_RATES, inExchange, linkFor, ratesOf, withCacheLimit } from './links.ts';
import type { CopyRates } from './links.ts';
import { EAGER_BYTES, RING_BYTES, loadShm, ringsFor } from './native.ts';
import { threads } from './threads.ts';

/**
 * Rings in shared memory between the ranks of one host, and direct copies where they are allowed.
 */
export const shm = defineTransport({
  name: 'shm',
  summary: 'Shared memory between the ranks of one host.',
  requires: [threads],
  parameters: {
    blockSize: blockSizeParameter,
    ringSize: {
      type: 'bytes',
      default: RING_BYTES,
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
  open({ ringSize, singleCopy, blockSize }, job): TransportModule<string> {
    const addon = loadShm();
    const { handle, address } = addon.open({
      ...ringsFor(job.localSize, 2 ** Math.ceil(Math.log2(ringSize))),
      singleCopy,
    });
    let measured: CopyRates | undefined;
    const measure = (): CopyRates => {
      if (measured) return measured;
      const samples = addon.measureCopyRates();
      return (measured = samples ? ratesOf(samples) : TYPICAL_RATES);
    };
    return {
      handles: [handle],
      card: address.toString('base64'),
      reaches: 'host',
      link: linkFor('relayed', false, TYPICAL_RATES, blockSize),
      reach({ card }) {
        if (!isBase64(card, address.length)) return DAMAGED_CARD;
        const { crowded } = job;
        const peer = Buffer.from(card, 'base64');
        const access = addon.allowsSingleCopy(handle, peer) ? 'kernel' : 'relayed';
        const linksAt = (rates: CopyRates): Links => ({
          link: linkFor(access, crowded, rates, blockSize),
          sharedLink: linkFor('mapped', crowded, rates, blockSize),
        });
        const measuredLinks = (): Links => {
          const links = linksAt(measure());
          const link = withCacheLimit(links.link, measure());
          return { ...links, link, exchangeLink: inExchange(link) };
        };
        return {
          rails: [{ handle, address: peer }],
          eagerBytes: EAGER_BYTES,
          ...linksAt(TYPICAL_RATES),
          // Measuring moves this thread to another core, which on an oversubscribed host means
          // waiting for that core.
          measure: access === 'kernel' && !crowded ? measuredLinks : undefined,
        };
      },
    };
  },
});
