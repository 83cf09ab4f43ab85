/** Combines two elements of an array by a named operator, as the reductions of that name do. */
import { MpiError, describeValue } from '@tsmpi/component';
import type { TypedArray } from '@tsmpi/core';

export type Combining = 'sum' | 'prod' | 'min' | 'max';

/** Takes two numbers or two bigints. Storing the result in an array wraps, clamps or rounds it. */
export type Combiner = <Value extends number | bigint>(left: Value, right: Value) => Value;

// The operators work on two bigints too, but TypeScript has no type for "both of one kind".
const COMBINERS: Record<Combining, (left: number, right: number) => number> = {
  sum: (left, right) => left + right,
  prod: (left, right) => left * right,
  min: (left, right) =>
    typeof left === 'number' ? Math.min(left, right) : right < left ? right : left,
  max: (left, right) =>
    typeof left === 'number' ? Math.max(left, right) : right > left ? right : left,
};

export const COMBININGS = Object.keys(COMBINERS) as readonly Combining[];

/**
 * The function that applies an operator. Pass the array that takes the results as `target`, if there
 * is one: a product of 32-bit integers can exceed 2⁵³, and would lose the low bits that it keeps.
 */
export function combinerFor(op: Combining, target?: TypedArray): Combiner {
  if (!COMBININGS.includes(op))
    throw new MpiError(
      'ERR_MPI_OP',
      `the operator must be one of ${COMBININGS.map(describeValue).join(', ')}, not ${describeValue(op)}.`,
    );
  const type = target?.[Symbol.toStringTag];
  const wraps = op === 'prod' && (type === 'Int32Array' || type === 'Uint32Array');
  return (wraps ? Math.imul : COMBINERS[op]) as unknown as Combiner;
}
