import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { halve } from '../halving.ts';
import { Pairing, pairedRounds } from '../pairing.ts';
import { allRanks } from '../ranks.ts';

/** The ring's bytes in log₂ p rounds. Best for short blocks. The operator must be commutative. */
export const recursiveHalving = defineAlgorithm('reduceScatter', {
  name: 'recursive-halving',
  summary: 'Ranks swap half of what they have left with partners …, 4, 2, 1 away.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes, commutative } = problem;
    if (!commutative || size < 2) return Infinity;
    const { rounds, folds } = pairedRounds(size);
    const bytes = (size - 1 + folds * size) * blockBytes;
    return predict(problem, link, {
      rounds: rounds + 2 * folds,
      sent: bytes,
      reduced: bytes,
      copied: bytes + blockBytes,
    });
  },
  build(plan, operands) {
    const { rank, size, input, output, blockOf } = operands;
    const pairing = new Pairing(rank, size);
    if (!pairing.plays) {
      const partner = pairing.rankOf(pairing.player);
      plan.recv(output, partner, { after: plan.send(input, partner) });
      return;
    }
    const total = plan.scratch(input.bytes).divided(allRanks(size).map(blockOf));
    const { ready } = halve(plan, operands, pairing, total, 'falling');
    if (pairing.partner !== undefined)
      plan.send(total.block(pairing.partner), pairing.partner, { after: ready });
    plan.copy(total.block(rank), output, { after: ready });
  },
});
