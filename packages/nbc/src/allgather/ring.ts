import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { messageTime } from '../costs.ts';

/**
 * Blocks travel around a ring in p − 1 hops, so a rank has only two peers. Best for long blocks.
 */
export const ring = defineAlgorithm('allgather', {
  name: 'ring',
  summary: 'Each block travels once around a ring.',
  inPlace: true,
  cost: ({ size, blockBytes }, link) => (size - 1) * messageTime(blockBytes, link),
  build(plan, { rank, size, input, output }) {
    const [previous, next] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    let block = input;
    let arrived: After;
    for (let hop = 1; hop < size; hop++) {
      plan.send(block, next, { after: arrived });
      block = output.block(wrap(rank - hop, size));
      arrived = plan.recv(block, previous);
    }
    plan.copy(input, output.block(rank));
  },
});
