import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { messageTime, reduceTime } from '../costs.ts';

/** More segments than this gain nothing, and make the plan long. */
const MOST_SEGMENTS = 64;

/**
 * Each block goes round the ring once to be reduced and once to be handed out: 2 (p − 1) messages,
 * but less than twice the array in all, so it is best for long ones. Each element is reduced by one
 * chain, so all ranks get the same bits. The operator must be commutative.
 */
export const ring = defineAlgorithm('allreduce', {
  name: 'ring',
  summary: 'Blocks go round a ring to be reduced, and again to be handed out.',
  inPlace: true,
  parameters: {
    segmentSize: {
      type: 'bytes',
      default: 512 * 1024,
      min: 64,
      help: 'A block travels in parts of about this size, each reduced while it is in the cache.',
    },
  },
  cost: ({ size, blockBytes, commutative }, link) =>
    commutative && size > 1
      ? (size - 1) * (2 * messageTime(blockBytes / size, link) + reduceTime(blockBytes / size))
      : Infinity,
  build(plan, { rank, size, input, output, inPlace, groupBytes }, { segmentSize }) {
    const [left, right] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    const segments = Math.min(Math.ceil(input.length / size / segmentSize), MOST_SEGMENTS);
    const incoming = inPlace ? plan.scratch(input.length) : output;

    for (let segment = 0; segment < segments; segment++) {
      const part = (whole: Slice, owner: number): Slice => {
        const block = whole.block(wrap(owner, size));
        const cut = (at: number): number =>
          Math.floor(((block.length / groupBytes) * at) / segments) * groupBytes;
        return block.slice(cut(segment), cut(segment + 1) - cut(segment));
      };
      // What comes back in the second round may land only where the first has finished sending.
      const sent = [plan.send(part(input, rank), right)];
      let ready: After;
      for (let hop = 1; hop < size; hop++) {
        const [partial, into] = [part(incoming, rank - hop), part(output, rank - hop)];
        ready = plan.reduce(partial, part(input, rank - hop), {
          into,
          after: plan.recv(partial, left),
        });
        sent.push(plan.send(into, right, { after: ready }));
      }
      for (let hop = 0; hop < size - 1; hop++) {
        const block = part(output, rank - hop);
        ready = plan.recv(block, left, { after: sent[hop] });
        if (hop < size - 2) plan.send(block, right, { after: ready });
      }
    }
  },
});
