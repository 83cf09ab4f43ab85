import { defineProtocol } from '@tsmpi/component';
import { copy } from './copy.ts';

/**
 * The sender announces the message's address (RTS). The receiver reads the message, and sends FIN
 * when the read's completion entry arrives. It takes one copy and two control messages, and the
 * sender does nothing in between.
 */
export const getCqe = defineProtocol({
  name: 'get-cqe',
  summary: 'The receiver reads the send buffer and waits for the completion entry.',
  needs: { read: true },
  requires: [copy],
  cost: (link) => ({
    fixed: 2 * link.latency + link.transferLatency + 2 * link.registration.fixed,
    perByte: 1 / link.readBandwidth + 2 * link.registration.perByte,
  }),

  sender(plan) {
    const source = plan.register(plan.buffer);
    plan.announce({ source });
    plan.release(source, { after: plan.expect('done') });
  },

  receiver(plan, { source }) {
    const target = plan.register(plan.buffer);
    const read = plan.read(source, target);
    plan.notify('done', { after: read });
    plan.release(target, { after: read });
  },
});
