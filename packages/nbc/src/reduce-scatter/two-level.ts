import { defineAlgorithm } from '@tsmpi/component';
import { allRanks } from '../ranks.ts';
import { hostTotals, levelsOf, reorder, roomByHost, twoLevelCost } from '../two-levels.ts';

/** One array leaves each host. */
export const twoLevel = defineAlgorithm('reduceScatter', {
  name: 'two-level',
  summary: "Each host's ranks reduce to a leader, which brings them their blocks of the result.",
  anyLength: true,
  inPlace: true,
  cost(problem, _link, _params, estimate) {
    const { size, blockBytes } = problem;
    return twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('reduce', size * blockBytes, local) +
        estimate('reduceScatter', local.length * blockBytes, leaders) +
        estimate('scatter', blockBytes, local),
    );
  },
  build(plan, operands) {
    const { rank, size, layout, input, output, blockOf, delegate } = operands;
    const { local, leaders, leads } = levelsOf(operands);
    const totals = hostTotals(operands);
    const partial = plan.scratch(leads ? input.bytes : 0);
    const own = plan.scratch(leads ? totals[layout.hostOf[rank]] : 0);
    let ready = delegate('reduce', { ranks: local, input, output: partial });
    if (leads) {
      const ranked = partial.divided(allRanks(size).map(blockOf));
      const byHost = roomByHost(plan, layout, ranked);
      ready = reorder(plan, layout, ranked, byHost, 'byHost', ready);
      ready = delegate('reduceScatter', {
        ranks: leaders,
        blocks: totals,
        input: byHost,
        output: own,
        after: ready,
      });
    }
    delegate('scatter', {
      ranks: local,
      blocks: local.map(blockOf),
      input: own,
      output,
      after: ready,
    });
  },
});
