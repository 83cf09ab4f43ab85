import { defineProtocol } from '@tsmpi/component';

/**
 * The sender announces where the message is, the receiver reads it, and the read's completion entry
 * says when it is in. One copy and two control messages. The sender does nothing in between.
 */
export const getCqe = defineProtocol({
  name: 'get-cqe',
  summary: 'The receiver reads the send buffer and waits for the completion entry.',
  needs: { read: true },
  cost: (link) => ({
    fixed: 2 * link.latency + link.transferLatency,
    perByte: 1 / link.readBandwidth,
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
