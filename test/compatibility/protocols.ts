/**
 * Rendezvous protocols as an outside author wrote them for version 0.1.0.
 * Do not update this file: if a change breaks it, that change breaks released components.
 */
import {
  add,
  choose,
  defineOfferProtocol,
  defineProtocol,
  divide,
  less,
  min,
  roundDown,
  subtract,
} from '@tsmpi/component';
import { copy } from '@tsmpi/rendezvous';

/** The head goes with the announcement, the middle in fragments, and the tail in written chunks. */
export const threeParts = defineProtocol({
  name: 'three-parts',
  summary: 'Sends the head eagerly, copies the middle and writes the tail.',
  needs: { write: true },
  requires: [copy],
  parameters: {
    chunk: { type: 'bytes', default: 48 * 1024, min: 1, help: 'The length of one write.' },
  },
  cost: (link) => ({
    fixed: 4 * link.latency + link.transferLatency + 2 * link.registration.fixed,
    perByte: 1 / link.bandwidth + 1 / link.writeBandwidth,
  }),

  sender(plan) {
    const head = min(min(100, plan.eagerBytes), plan.length);
    plan.announce({ head }, { withBytes: head });
    const matched = plan.expect('matched');
    const middle = matched.value('middle');
    plan.sendFragments(plan.buffer.slice(head, middle), { after: matched });
    plan.awaitChunks(plan.buffer.slice(add(head, middle)), (chunk) => {
      const source = chunk.register(chunk.buffer);
      const written = chunk.write(source, chunk.expect('ready').region('target'));
      chunk.notify('written', { after: [written, chunk.release(source)] });
    });
  },

  receiver(plan, { head }, params) {
    const rest = subtract(plan.length, head);
    const middle = choose(less(rest, 1000), rest, roundDown(divide(rest, 3), 8));
    const matched = plan.notify('matched', { fields: { middle } });
    plan.receiveFragments(plan.buffer.slice(head, middle));
    const options = { chunkBytes: params.chunk, depth: 2, after: matched };
    plan.forEachChunk(plan.buffer.slice(add(head, middle)), options, (chunk) => {
      const target = chunk.register(chunk.buffer);
      chunk.notify('ready', { fields: { target } });
      chunk.release(target, { after: chunk.expect('written') });
    });
  },
});

/** The receiver starts it, by offering its buffer. */
export const offered = defineOfferProtocol({
  name: 'offered',
  summary: 'The sender writes into the buffer that the receiver has offered.',
  needs: { write: true },
  requires: [copy],
  cost: (link) => ({ fixed: 4 * link.latency, perByte: 2 / link.writeBandwidth }),

  receiver(plan) {
    const target = plan.register(plan.buffer);
    plan.offer({ target });
    plan.release(target, { after: plan.expect('written') });
  },

  sender(plan, { target }) {
    const source = plan.register(plan.buffer);
    plan.notify('written', { after: plan.write(source, target) });
    plan.release(source);
  },
});
