import { add, defineProtocol, min, multiply, subtract } from '@tsmpi/component';
import type { Value } from '@tsmpi/component';
import { copy } from '@tsmpi/rendezvous';

/**
 * Registers, writes and releases a message block by block, so that registration overlaps the
 * transfer and never pins more than depth × block. The first bytes go with the announcement. The
 * next go in fragments, while the first blocks are being registered.
 *
 * With a registration cache this is the caching pipeline: each registration is widened to a whole
 * aligned segment, so that any later message from the same memory finds it. (Woodall et al., "High
 * Performance RDMA Protocols in HPC", 2006.)
 */
export const pipeline = defineProtocol({
  name: 'pipeline',
  summary: 'Blocks are registered, written and released a few at a time.',
  needs: { write: true },
  requires: [copy],
  parameters: {
    depth: {
      type: 'integer',
      default: 4,
      min: 1,
      max: 1024,
      help: 'The most blocks that are registered at once.',
    },
    startUp: {
      type: 'bytes',
      default: 256 * 1024,
      help: 'How much goes as sends while the first block is registered.',
    },
    maxSend: {
      type: 'bytes',
      default: 64 * 1024,
      min: 1,
      help: 'The largest of the sends that carry the start of a message.',
    },
  },
  cost({ latency, transferLatency, writeBandwidth, registration, blockBytes }, { depth }) {
    const pinning = registration.fixed + registration.perByte * blockBytes;
    const writing = blockBytes / writeBandwidth;
    const cycle = 2 * pinning + 2 * latency + transferLatency + writing;
    return {
      fixed: 4 * latency + transferLatency + 2 * pinning,
      perByte: (Math.max(pinning, writing, cycle / depth) + latency) / blockBytes,
    };
  },

  sender(plan, { maxSend }) {
    const eager = min(plan.length, plan.eagerBytes);
    plan.announce({ eager, address: plan.address }, { withBytes: eager });
    const matched = plan.expect('matched');
    const offset = matched.value('offset');
    plan.sendFragments(plan.buffer.slice(eager, subtract(offset, eager)), {
      chunkBytes: maxSend,
      after: matched,
    });

    plan.awaitChunks(plan.buffer.slice(offset), (block) => {
      const ready = block.expect('ready');
      const source = block.register(block.buffer, { segmentBytes: ready.value('segment') });
      const written = block.write(source, ready.region('target'));
      // The notice goes first: until it arrives, the receiver cannot register its next block.
      block.release(source, { after: block.notify('written', { after: written }) });
    });
  },

  receiver(plan, { eager, address }, { depth, startUp }) {
    const offset = min(plan.length, add(eager, startUp));
    const matched = plan.notify('matched', { fields: { offset } });
    plan.receiveFragments(plan.buffer.slice(eager, subtract(offset, eager)));

    // With a cache, a chunk lies within one segment of each side's memory. That cuts most blocks in
    // two, so twice as many chunks keep the pipeline as full.
    const phase = (start: Value): Value => multiply(plan.caching, start);
    const cuts = {
      chunkBytes: plan.blockBytes,
      depth: multiply(depth, add(1, plan.caching)),
      phases: [phase(plan.address), phase(address)],
    } as const;
    plan.forEachChunk(plan.buffer.slice(offset), { ...cuts, after: matched }, (block) => {
      const target = block.register(block.buffer, { segmentBytes: block.blockBytes });
      block.notify('ready', { fields: { target, segment: block.blockBytes } });
      block.release(target, { after: block.expect('written') });
    });
  },
});
