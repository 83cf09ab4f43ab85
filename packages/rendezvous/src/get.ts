import { defineProtocol, subtract } from '@tsmpi/component';
import { copy } from './copy.ts';
import { endingInOrder } from './last-byte.ts';

/**
 * Like `get-cqe`, but the receiver detects the end of its read in the data itself. The announcement
 * carries the message's last byte. The receiver puts the complement of that in its buffer's last
 * byte, and watches for it to change. Where reads land in order, the receive is then complete, and
 * only the release waits for the completion entry. (Takagi et al., "Revisiting Rendezvous
 * Protocols", EuroMPI 2013: GET.)
 */
export const get = defineProtocol({
  name: 'get',
  summary: 'The receiver reads the send buffer and watches its last byte arrive.',
  needs: { read: true },
  requires: [copy],
  cost: ({ latency, transferLatency, readBandwidth, readsInOrder, registration }) => ({
    // Without an adapter that can leave the completion entry out, watching only adds to the work.
    fixed: 2.1 * latency + (readsInOrder ? 1 : 2) * transferLatency + 2 * registration.fixed,
    perByte: 1 / readBandwidth + 2 * registration.perByte,
  }),

  sender(plan) {
    const source = plan.register(plan.buffer);
    plan.announce({ source, lastByte: plan.lastByte() });
    plan.release(source, { after: plan.expect('done') });
  },

  receiver(plan, { source, lastByte }) {
    const sentinel = plan.setSentinel(subtract(255, lastByte));
    const target = plan.register(plan.buffer, { after: sentinel });
    endingInOrder(plan.length, plan.readsInOrder, (offset, bytes, after) =>
      plan.read(source.slice(offset), target.slice(offset, bytes), { after }),
    );
    plan.notify('done', { after: plan.watch(sentinel) });
    plan.release(target);
  },
});
