import { defineAlgorithm } from '@tsmpi/component';
import { flatTreeCost } from '../costs.ts';

/** The root sends every rank its block: p − 1 messages, and no byte moves twice. */
export const linear = defineAlgorithm('scatter', {
  name: 'linear',
  summary: 'The root sends every rank its block.',
  anyLength: true,
  ownLengthOnly: true,
  inPlace: true,
  cost: flatTreeCost,
  build(plan, { rank, size, root, input, output }) {
    if (rank !== root) {
      plan.recv(output, root);
      return;
    }
    for (let peer = 0; peer < size; peer++) {
      if (peer === root) plan.copy(input.block(root), output);
      else plan.send(input.block(peer), peer);
    }
  },
});
