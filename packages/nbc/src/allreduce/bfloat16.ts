import { add, defineAlgorithm, divide, multiply, roundDown } from '@tsmpi/component';
import type { After, CollectivePlan, Operands, Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { levelsOf } from '../two-levels.ts';

/** Half a unit in the last place of each type, relative to the value. */
const [BFLOAT16_ROUNDING, FLOAT32_ROUNDING] = [2 ** -8, 2 ** -24];

const NARROW = { from: 'float32', to: 'bfloat16' } as const;
const WIDEN = { from: 'bfloat16', to: 'float32' } as const;

/** Sums `own` over `ranks`. Each adds up one block of it, and only bfloat16 goes between them. */
function exchange(
  plan: CollectivePlan,
  { output, delegate }: Operands,
  ranks: readonly number[],
  own: Slice,
  after: After,
): After {
  const count = ranks.length;
  const narrowBytes = divide(own.bytes, 2);
  // Padding makes the blocks equal, and each a whole number of the call's elements.
  const block = divide(roundDown(add(narrowBytes, 4 * count - 1), 4 * count), count);
  const blocks = ranks.map(() => block);
  const [narrow, theirs] = [0, 1].map(() => plan.scratch(multiply(block, count)));
  const wide = plan.scratch(multiply(block, 2 * count)).divided(count);
  const data = narrow.slice(0, narrowBytes);

  let ready: After = [
    plan.convert(own, data, { ...NARROW, after }),
    plan.fill(narrow.slice(narrowBytes), 0),
  ];
  ready = delegate('alltoall', { ranks, blocks, input: narrow, output: theirs, after: ready });
  ready = plan.convert(theirs, wide, { ...WIDEN, after: ready });
  const sum = wide.block(0);
  for (let index = 1; index < count; index++)
    ready = plan.reduce(sum, wide.block(index), { into: sum, after: ready });
  const result = theirs.slice(0, block);
  ready = plan.convert(sum, result, { ...NARROW, after: ready });
  ready = delegate('allgather', { ranks, blocks, input: result, output: narrow, after: ready });
  return plan.convert(data, output, { ...WIDEN, after: ready });
}

/**
 * A sum of Float32 that sends half the bytes: a reduce-scatter and an allgather in bfloat16, between
 * one leader of each host. All additions are in Float32, so a value is rounded to 8 bits only twice,
 * however many ranks there are. All ranks get the same bits.
 */
export const bfloat16 = defineAlgorithm('allreduce', {
  name: 'bfloat16',
  summary:
    'A lossy sum of Float32 that goes between hosts as bfloat16. It is used only if it is named.',
  anyLength: true,
  inPlace: true,
  tolerance: ({ size }) => (1 + BFLOAT16_ROUNDING) ** 2 * (1 + FLOAT32_ROUNDING) ** size - 1,
  cost(problem, link) {
    const { element, operator, size, blockBytes, layout } = problem;
    if (element !== 'float32' || operator !== 'sum') return Infinity;
    const count = layout.hosts.length > 1 ? layout.hosts.length : size;
    return predict(problem, link, {
      rounds: 2,
      messages: 2 * (count - 1),
      sent: blockBytes * (1 - 1 / count),
      reduced: blockBytes,
      copied: 3 * blockBytes,
      senders: 1,
    });
  },
  build(plan, operands) {
    const { layout, input, output, delegate } = operands;
    const { local, leaders, leads } = levelsOf(operands);
    if (leaders.length === 1 || local.length === 1)
      return void exchange(
        plan,
        operands,
        leaders.length === 1 ? layout.hosts[0] : leaders,
        input,
        undefined,
      );
    const partial = plan.scratch(leads ? input.bytes : 0);
    let ready = delegate('reduce', { ranks: local, input, output: partial });
    if (leads) ready = exchange(plan, operands, leaders, partial, ready);
    delegate('bcast', { ranks: local, output, after: ready });
  },
});
