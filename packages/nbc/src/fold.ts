import type { After, CollectivePlan, Slice } from '@tsmpi/component';

export interface Operand {
  readonly data: Slice;
  readonly arrived?: After;
}

/** Combines operands in their order. `target` may be one of the first two, and no later one. */
export function fold(
  plan: CollectivePlan,
  [first, ...rest]: readonly Operand[],
  target: Slice,
  after?: After,
): After {
  let ready: After = [after, first.arrived];
  if (rest.length === 0) return plan.copy(first.data, target, { after: ready });
  let partial = first.data;
  for (const { data, arrived } of rest) {
    ready = plan.reduce(partial, data, { into: target, after: [ready, arrived] });
    partial = target;
  }
  return ready;
}
