import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { messageTime } from '../costs.ts';

/** Each rank sends every other its block, and combines the p blocks that it gets in rank order. */
export const linear = defineAlgorithm('reduceScatter', {
  name: 'linear',
  summary: 'Each rank gathers its own block from every other, and combines them.',
  cost: ({ size, blockBytes }, link) => (size - 1) * messageTime(blockBytes, link),
  build(plan, { rank, size, input, output }) {
    for (let distance = 1; distance < size; distance++) {
      const peer = wrap(rank + distance, size);
      plan.send(input.block(peer), peer);
    }

    let ready: After;
    for (let peer = 0; peer < size; peer++) {
      const block = peer === rank ? input.block(rank) : plan.scratch(output.length);
      const after: After = [ready, peer === rank ? undefined : plan.recv(block, peer)];
      ready =
        peer === 0
          ? plan.copy(block, output, { after })
          : plan.reduce(output, block, { into: output, after });
    }
  },
});
