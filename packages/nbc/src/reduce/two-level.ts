import { defineAlgorithm } from '@tsmpi/component';
import { levelsOf, localTreeHeight, twoLevelCost } from '../two-levels.ts';

/** One array leaves each host. */
export const twoLevel = defineAlgorithm('reduce', {
  name: 'two-level',
  summary: "Each host's ranks reduce to a leader, and the leaders to the root.",
  anyLength: true,
  inPlace: true,
  maxSplit: localTreeHeight,
  cost: (problem, _link, _params, estimate) =>
    twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('reduce', problem.blockBytes, local) +
        estimate('reduce', problem.blockBytes, leaders),
    ),
  build(plan, operands) {
    const { root, input, output, delegate } = operands;
    const { local, leader, leaders, leads } = levelsOf(operands);
    const partial = plan.scratch(leads ? input.bytes : 0);
    const ready = delegate('reduce', {
      ranks: local,
      root: leader,
      input,
      output: partial,
      maySplit: true,
    });
    if (leads) delegate('reduce', { ranks: leaders, root, input: partial, output, after: ready });
  },
});
