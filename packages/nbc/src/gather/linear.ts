import { defineAlgorithm } from '@tsmpi/component';
import { flatTreeCost } from '../costs.ts';

/** Every rank sends its block straight to the root: p − 1 messages, and no byte moves twice. */
export const linear = defineAlgorithm('gather', {
  name: 'linear',
  summary: 'Every rank sends its block straight to the root.',
  anyLength: true,
  ownLengthOnly: true,
  inPlace: true,
  cost: flatTreeCost,
  build(plan, { rank, size, root, input, output }) {
    if (rank !== root) {
      plan.send(input, root);
      return;
    }
    for (let peer = 0; peer < size; peer++) {
      if (peer === root) plan.copy(input, output.block(root));
      else plan.recv(output.block(peer), peer);
    }
  },
});
