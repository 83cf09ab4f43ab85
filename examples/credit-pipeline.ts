// tsmpi run -n 2 --component examples/credit-pipeline.ts --mca rendezvous credit app.ts
import { defineProtocol, equal, less } from 'tsmpi/component';

/** Plain copies, with flow control: the sender may send a chunk only once it has a credit for it. */
export default defineProtocol({
  name: 'credit',
  summary: 'The receiver gives a credit for each chunk, and a few chunks are under way at once.',
  parameters: {
    chunk: { type: 'bytes', default: 256 * 1024, min: 1, help: 'What one credit is good for.' },
    depth: { type: 'integer', default: 4, min: 1, help: 'The most credits that are out.' },
  },
  cost: (link) => ({ fixed: 3 * link.latency, perByte: 1 / link.bandwidth }),

  sender(plan, params) {
    const isLong = less(params.chunk, plan.length);
    const isShort = { when: equal(isLong, 0) };
    plan.announce();
    plan.sendFragments(plan.buffer, { ...isShort, after: plan.expect('ready', isShort) });
    plan.awaitChunks(
      plan.buffer,
      (chunk) => chunk.sendFragments(chunk.buffer, { after: chunk.expect('credit') }),
      { when: isLong },
    );
  },

  receiver(plan, _announced, params) {
    const isLong = less(params.chunk, plan.length);
    const isShort = { when: equal(isLong, 0) };
    plan.notify('ready', isShort);
    plan.receiveFragments(plan.buffer, isShort);
    const chunks = { when: isLong, chunkBytes: params.chunk, depth: params.depth };
    plan.forEachChunk(plan.buffer, chunks, (chunk) => {
      chunk.notify('credit');
      chunk.receiveFragments(chunk.buffer);
    });
  },
});
