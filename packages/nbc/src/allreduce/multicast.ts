import { defineAlgorithm } from '@tsmpi/component';
import type { After, Layout } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { canMulticast, sendToAll } from '../multicast.ts';
import { Pairing } from '../pairing.ts';
import { allRanks, ranksAfter } from '../ranks.ts';

/**
 * The order in which to combine, as pairs of ranks whose partial results meet. The first of a pair then
 * stands for both. It is the order of the algorithm that is best without a multicast, so that a sum's
 * bits do not depend on that: `linear` where more than four ranks share cores, and otherwise
 * `recursive-doubling`.
 */
function orderOf(size: number, layout: Layout): [number, number][] {
  if (layout.ranksPerCore > 1 && size > 4) return ranksAfter(0, size).map((rank) => [0, rank]);
  const pairing = new Pairing(0, size);
  const pairs = allRanks(size - pairing.players).map((pair): [number, number] => [
    2 * pair,
    2 * pair + 1,
  ]);
  for (let distance = 1; distance < pairing.players; distance *= 2) {
    for (let player = 0; player < pairing.players; player += 2 * distance)
      pairs.push([pairing.firstOf(player), pairing.firstOf(player + distance)]);
  }
  return pairs;
}

/** One round, for short arrays on one host. All ranks combine in one order, and get the same bits. */
export const multicast = defineAlgorithm('allreduce', {
  name: 'multicast',
  summary: 'Each rank sends its array to all the others at once, and combines them all.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes } = problem;
    if (!canMulticast(problem, link, blockBytes)) return Infinity;
    const bytes = (size - 1) * blockBytes;
    return predict(problem, link, { rounds: 1, messages: size - 1, sent: bytes, reduced: bytes });
  },
  build(plan, { rank, size, layout, input, output }) {
    const sent = sendToAll(plan, input, rank, size);
    const arrays = allRanks(size).map((peer) =>
      peer === rank ? input : plan.scratch(input.bytes),
    );
    let ready: After = [sent, ranksAfter(rank, size).map((peer) => plan.recv(arrays[peer], peer))];
    for (const [index, [left, right]] of orderOf(size, layout).entries()) {
      // The output may be the input, so only the last step writes it.
      const into = index === size - 2 ? output : arrays[arrays[left] === input ? right : left];
      ready = plan.reduce(arrays[left], arrays[right], { into, after: ready });
      arrays[left] = into;
    }
  },
});
