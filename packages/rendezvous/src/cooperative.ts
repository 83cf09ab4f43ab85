import { defineProtocol, divide, max, multiply, roundDown, subtract } from '@tsmpi/component';
import { copy } from './copy.ts';

const CACHE_LINE_BYTES = 64;

/**
 * The sender writes the front of the message while the receiver reads the rest. Every byte is
 * copied once, by one of two cores, so it halves the time where the initiator's core does the
 * copying. It takes one control message more on each side than a plain read.
 */
export const cooperative = defineProtocol({
  name: 'cooperative',
  summary: 'The sender writes one half of the message while the receiver reads the other.',
  needs: { read: true, write: true },
  requires: [copy],
  cost: (link) => ({
    fixed: 3 * link.latency + link.transferLatency + 2 * link.registration.fixed,
    perByte:
      1 / (Math.min(link.readBandwidth, link.writeBandwidth) * (link.parallelTransfers ? 2 : 1)) +
      2 * link.registration.perByte,
  }),

  sender(plan) {
    const source = plan.register(plan.buffer);
    plan.announce({ source, senderShared: plan.shared });
    const front = plan.expect('ready').region('front');
    plan.notify('written', { after: plan.write(source.slice(0, front.length), front) });
    plan.release(source, { after: plan.expect('read') });
  },

  receiver(plan, { source, senderShared }) {
    // If only the sender's buffer is in the shared heap, only the receiver can copy directly, so it
    // reads the whole message.
    const alone = max(subtract(senderShared, plan.shared), 0);
    const half = roundDown(divide(plan.length, 2), CACHE_LINE_BYTES);
    const split = multiply(half, subtract(1, alone));

    const target = plan.register(plan.buffer);
    const ready = plan.notify('ready', { fields: { front: target.slice(0, split) } });
    const read = plan.read(source.slice(split), target.slice(split), { after: ready });
    plan.notify('read', { after: read });
    plan.release(target, { after: plan.expect('written') });
  },
});
