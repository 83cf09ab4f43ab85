import { defineAlgorithm, multiply } from '@tsmpi/component';
import type { Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { levelsOf, twoLevelCost } from '../two-levels.ts';

/** Two hosts exchange one message, not one for each pair of their ranks. Best for short blocks. */
export const twoLevel = defineAlgorithm('alltoall', {
  name: 'two-level',
  summary: "A leader bundles its host's blocks, and exchanges them with the other leaders.",
  anyLength: true,
  inPlace: true,
  cost(problem, link, _params, estimate) {
    const { size, blockBytes, even } = problem;
    if (!even) return Infinity;
    return twoLevelCost(problem, (local, leaders) => {
      const steps = 2 * local.length * size;
      const sent = local.length * (size - local.length) * blockBytes;
      const work = {
        rounds: 1,
        messages: leaders.length - 1,
        sent,
        steps,
        copied: steps * blockBytes,
        average: 0,
        senders: 1,
      };
      return (
        estimate('gather', size * blockBytes, local) +
        predict(problem, link, work) +
        estimate('scatter', size * blockBytes, local)
      );
    });
  },
  build(plan, operands) {
    const { rank, size, layout, input, output, blockOf, delegate } = operands;
    const blockBytes = blockOf(rank);
    const { local, leaders, leads } = levelsOf(operands);
    const rows = local.map(() => input.bytes);
    const room = (): Slice => plan.scratch(leads ? multiply(input.bytes, local.length) : 0);
    const [byRank, outgoing, incoming] = [room(), room(), room()];
    const cell = (array: Slice, index: number): Slice =>
      array.slice(multiply(blockBytes, index), blockBytes);

    let ready = delegate('gather', { ranks: local, blocks: rows, input, output: byRank });
    if (leads) {
      // A bundle holds the blocks of each sender in turn, for each of the other host's ranks.
      const sent = layout.hosts.flatMap((ranks) =>
        local.flatMap((_, row) => ranks.map((to) => row * size + to)),
      );
      const received = layout.hosts
        .flat()
        .flatMap((from) => local.map((_, row) => row * size + from));
      const blocks = layout.hosts.map(({ length }) => multiply(blockBytes, length * local.length));
      const gathered = plan.join(ready);
      const packed = plan.join(
        sent.map((at, index) =>
          plan.copy(cell(byRank, at), cell(outgoing, index), { after: gathered }),
        ),
      );
      const swapped = plan.join(
        delegate('alltoall', {
          ranks: leaders,
          blocks,
          input: outgoing,
          output: incoming,
          after: packed,
        }),
      );
      ready = received.map((at, index) =>
        plan.copy(cell(incoming, index), cell(byRank, at), { after: swapped }),
      );
    }
    delegate('scatter', { ranks: local, blocks: rows, input: byRank, output, after: ready });
  },
});
