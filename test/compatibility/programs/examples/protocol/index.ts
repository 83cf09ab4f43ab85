import { defineProtocol, min } from '@tsmpi/component';
import { copy } from '@tsmpi/rendezvous';

/** The announcement carries the front of the message, and the receiver reads the rest. */
export const pull = defineProtocol({
  name: 'pull',
  summary: 'The front goes with the announcement, and the receiver reads the rest.',
  needs: { read: true },
  requires: [copy],
  parameters: {
    front: { type: 'bytes', default: 4096, help: 'How much goes with the announcement.' },
  },
  cost: (link) => ({
    fixed: 2 * link.latency + link.transferLatency + 2 * link.registration.fixed,
    perByte: 1 / link.readBandwidth + 2 * link.registration.perByte,
  }),

  sender(plan, params) {
    const front = min(min(params.front, plan.eagerBytes), plan.length);
    const rest = plan.register(plan.buffer.slice(front));
    plan.announce({ front, rest }, { withBytes: front });
    plan.release(rest, { after: plan.expect('done') });
  },

  receiver(plan, { front, rest }) {
    const target = plan.register(plan.buffer.slice(front));
    plan.notify('done', { after: plan.read(rest, target) });
    plan.release(target);
  },
});
