import { clamp, defineProtocol, divide, roundDown } from '@tsmpi/component';

const PAGE_BYTES = 4096;

/**
 * The message goes in fragments through the transport's own buffers, once the receiver is ready.
 * Every byte is copied twice, but the two copies run at once on two cores, and nothing is
 * registered. It works on every transport.
 */
export const copy = defineProtocol({
  name: 'copy',
  summary: "The message is copied in fragments through the transport's buffers.",
  parameters: {
    fragments: {
      type: 'integer',
      default: 4,
      min: 1,
      help: 'A message is cut into at least this many fragments, so that both copies overlap.',
    },
    minFragment: {
      type: 'bytes',
      default: 8192,
      min: 1,
      help: 'No fragment but the last is smaller than this.',
    },
  },
  cost: (link) => ({ fixed: 3 * link.latency, perByte: 1 / link.bandwidth }),

  sender(plan, { fragments, minFragment }) {
    plan.announce();
    const share = roundDown(divide(plan.length, fragments), PAGE_BYTES);
    const chunkBytes = clamp(share, minFragment, plan.length);
    plan.sendFragments(plan.buffer, { chunkBytes, after: plan.expect('ready') });
  },

  receiver(plan) {
    plan.notify('ready');
    plan.receiveFragments(plan.buffer);
  },
});
