import { defineAlgorithm } from '@tsmpi/component';
import { levelsOf, localTreeHeight, twoLevelCost } from '../two-levels.ts';

/** Only one rank of each host uses the network. */
export const twoLevel = defineAlgorithm('allreduce', {
  name: 'two-level',
  summary: "Each host's ranks reduce to a leader, which brings them the leaders' result.",
  anyLength: true,
  inPlace: true,
  maxSplit: localTreeHeight,
  cost(problem, _link, _params, estimate) {
    const bytes = problem.blockBytes;
    return twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('reduce', bytes, local) +
        estimate('allreduce', bytes, leaders) +
        estimate('bcast', bytes, local),
    );
  },
  build(plan, operands) {
    const { input, output, delegate } = operands;
    const { local, leaders, leads } = levelsOf(operands);
    const partial = plan.scratch(leads ? input.bytes : 0);
    let ready = delegate('reduce', { ranks: local, input, output: partial, maySplit: true });
    if (leads)
      ready = delegate('allreduce', { ranks: leaders, input: partial, output, after: ready });
    delegate('bcast', { ranks: local, output, after: ready, maySplit: true });
  },
});
