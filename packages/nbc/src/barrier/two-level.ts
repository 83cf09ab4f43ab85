import { defineAlgorithm } from '@tsmpi/component';
import { levelsOf, twoLevelCost } from '../two-levels.ts';

/** Only one rank of each host uses the network. */
export const twoLevel = defineAlgorithm('barrier', {
  name: 'two-level',
  summary: "Each host's ranks report to a leader, and the leaders meet.",
  anyLength: true,
  cost: (problem, _link, _params, estimate) =>
    twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('gather', 0, local) +
        estimate('barrier', 0, leaders) +
        estimate('bcast', 0, local),
    ),
  build(_plan, operands) {
    const { delegate } = operands;
    const { local, leaders, leads } = levelsOf(operands);
    let ready = delegate('gather', { ranks: local, blocks: local.map(() => 0) });
    if (leads) ready = delegate('barrier', { ranks: leaders, after: ready });
    delegate('bcast', { ranks: local, after: ready });
  },
});
