import { defineAlgorithm, multiply, wrap } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { doublings, predict } from '../costs.ts';
import { allRanks } from '../ranks.ts';

/**
 * A block makes its way in hops of 1, 2, 4, …, as the bits of its distance say, and those with the same
 * hop share a message: ⌈log₂ p⌉ messages, of half the array each. Best for short blocks on many ranks.
 */
export const bruck = defineAlgorithm('alltoall', {
  name: 'bruck',
  summary: 'Blocks are bundled, and forwarded over the ranks 1, 2, 4, … ahead.',
  anyLength: true,
  cost(problem, link) {
    const { size, blockBytes, even } = problem;
    if (!even) return Infinity;
    const rounds = doublings(size);
    const steps = size * (rounds / 2 + 1);
    return predict(problem, link, {
      rounds,
      sent: (rounds * size * blockBytes) / 2,
      copied: 2 * steps * blockBytes,
      steps,
    });
  },
  build(plan, { rank, size, blockOf, input, output }) {
    const blockBytes = blockOf(rank);
    const cell = (bundle: Slice, index: number): Slice =>
      bundle.slice(multiply(blockBytes, index), blockBytes);
    // Indexed by the whole distance that a block travels.
    const held: { block: Slice; after?: After }[] = allRanks(size).map((distance) => ({
      block: input.block(wrap(rank + distance, size)),
    }));
    for (let hop = 1; hop < size; hop *= 2) {
      const moving = allRanks(size).filter((distance) => distance & hop);
      const [outgoing, incoming] = [0, 1].map(() =>
        plan.scratch(multiply(blockBytes, moving.length)),
      );
      const arrived = plan.recv(incoming, wrap(rank - hop, size));
      const packed = moving.map((distance, index) => {
        const { block, after } = held[distance];
        held[distance] = { block: cell(incoming, index), after: arrived };
        return plan.copy(block, cell(outgoing, index), { after });
      });
      plan.send(outgoing, wrap(rank + hop, size), { after: packed });
    }
    held.forEach(({ block, after }, distance) =>
      plan.copy(block, output.block(wrap(rank - distance, size)), { after }),
    );
  },
});
