import { defineAlgorithm } from '@tsmpi/component';
import { allRanks } from '../ranks.ts';

/** No rank sends more than twice the array, however many there are. Best for long arrays. */
export const scatterAllgather = defineAlgorithm('bcast', {
  name: 'scatter-allgather',
  summary: 'The root scatters the array, and the ranks gather the blocks from each other.',
  anyLength: true,
  cost: ({ size, blockBytes }, _link, _params, estimate) =>
    size > 1
      ? estimate('scatter', blockBytes / size) + estimate('allgather', blockBytes / size)
      : Infinity,
  build(plan, { rank, size, root, output, delegate }) {
    const blocks = allRanks(size).map((owner) => output.block(owner).bytes);
    const own = output.block(rank);
    const scattered = delegate('scatter', {
      root,
      blocks,
      input: rank === root ? output : undefined,
      output: own,
    });
    // The root's array may be read by the program meanwhile, so nothing lands in it.
    const all = rank === root ? plan.scratch(output.bytes) : output;
    delegate('allgather', { blocks, input: own, output: all, after: scattered });
  },
});
