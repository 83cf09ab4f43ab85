import { defineAlgorithm } from '@tsmpi/component';
import type { After, Layout } from '@tsmpi/component';
import { multicastCost, sendToAll } from '../multicast.ts';
import { Pairing } from '../pairing.ts';
import { allRanks, ranksAfter } from '../ranks.ts';

/**
 * The order of the reduction, as pairs of ranks. Each pair's result replaces the operand of its first rank.
 *
 * Floating-point results depend on this order. So it is that of the algorithm which is chosen where there
 * is no multicast: `linear` for more than four ranks that share cores, and otherwise `recursive-doubling`.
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
    const messages = problem.size - 1;
    const bytes = messages * problem.blockBytes;
    return multicastCost(problem, link, { messages, sent: bytes, reduced: bytes });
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
