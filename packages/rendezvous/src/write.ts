import { defineProtocol } from '@tsmpi/component';
import { copy } from './copy.ts';

/**
 * RTS, CTS, write, FIN. It takes three control messages, and the sender must make progress
 * throughout, but the two sides register their memory at the same time.
 */
export const write = defineProtocol({
  name: 'write',
  summary: 'The receiver clears the sender to write, and is told when that has finished.',
  needs: { write: true },
  requires: [copy],
  cost: ({ latency, transferLatency, writeBandwidth, registration }) => ({
    fixed: 3 * latency + transferLatency + registration.fixed,
    perByte: 1 / writeBandwidth + registration.perByte,
  }),

  sender(plan) {
    const source = plan.register(plan.buffer, { after: plan.announce() });
    const written = plan.write(source, plan.expect('clear').region('target'));
    plan.notify('finished', { after: written });
    plan.release(source);
  },

  receiver(plan) {
    const target = plan.register(plan.buffer);
    plan.notify('clear', { fields: { target } });
    plan.release(target, { after: plan.expect('finished') });
  },
});
