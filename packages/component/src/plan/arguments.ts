/**
 * A collective's plan takes its lengths as arguments when it starts. They are the bytes of the input
 * and of the output and then, if the call gives counts, the length and the offset of each block.
 */
import { PlanArgument } from './codes.ts';
import { ExpressionTable } from './expressions.ts';
import { isExpression, subtract, variable } from './value.ts';
import type { Expression, Value } from './value.ts';

/** The lengths of one call on one rank, in bytes. */
export interface Lengths {
  readonly inputBytes: number;
  readonly outputBytes: number;
  /** The bytes of each rank's block, where the call gives counts, even if this rank has no such buffer. */
  readonly inputBlocks?: readonly number[];
  readonly outputBlocks?: readonly number[];
}

/** Whether a plan is right for a call with these arguments. */
export type Precondition = (values: Float64Array) => boolean;

export function countArguments({ inputBlocks, outputBlocks }: Lengths): number {
  return PlanArgument.Blocks + 2 * ((inputBlocks?.length ?? 0) + (outputBlocks?.length ?? 0));
}

function writeBlocks(blocks: readonly number[], values: Float64Array, first: number): number {
  let at = first;
  for (let rank = 0, offset = 0; rank < blocks.length; offset += blocks[rank++]) {
    values[at++] = blocks[rank];
    values[at++] = offset;
  }
  return at;
}

/** `values` has room for `countArguments` numbers. */
export function writeArguments(lengths: Lengths, values: Float64Array): Float64Array {
  const { inputBlocks, outputBlocks } = lengths;
  values[PlanArgument.InputBytes] = lengths.inputBytes;
  values[PlanArgument.OutputBytes] = lengths.outputBytes;
  const at = inputBlocks
    ? writeBlocks(inputBlocks, values, PlanArgument.Blocks)
    : PlanArgument.Blocks;
  if (outputBlocks) writeBlocks(outputBlocks, values, at);
  return values;
}

export function argumentsOf(lengths: Lengths): Float64Array {
  return writeArguments(lengths, new Float64Array(countArguments(lengths)));
}

/** The precondition of a plan that is right for these arguments alone. */
export function exactly(expected: Float64Array): Precondition {
  return (values) => {
    for (let at = 0; at < expected.length; at++) if (values[at] !== expected[at]) return false;
    return true;
  };
}

/** What a function of an expression gave when the plan was built. */
interface Decision {
  readonly index: number;
  readonly decision: (value: number) => unknown;
  readonly result: unknown;
}

/** Thrown inside a loop whose iterations cannot all have the same steps. The loop is then unrolled. */
export class MustUnroll extends Error {}

const isPositive = (value: number): boolean => value > 0;
const isNegative = (value: number): boolean => value < 0;
const isZero = (value: number): boolean => value === 0;

/**
 * The arguments of a plan that is being built. Steps refer to them by expression, but the builder
 * also knows their values in the call at hand. Wherever the plan's structure or a check depends on
 * such a value, the builder records the decision. The plan's precondition is that all those decisions
 * come out the same.
 */
export class Arguments {
  readonly #values: Float64Array;
  readonly #variables = { graph: this, first: 0 };
  readonly #seen = new ExpressionTable();
  readonly #seenValues: number[] = [];
  readonly #decided = new ExpressionTable();
  readonly #decisions = new Map<number, Decision[]>();
  #isExact = false;
  /** Whether the steps that are added now belong to a loop that the engine repeats. */
  isInLoop = false;

  /** Without values, the plan takes no arguments and all its lengths are constants. */
  constructor(values: Float64Array = new Float64Array(0)) {
    this.#values = values;
  }

  get count(): number {
    return this.#values.length;
  }

  at(index: number): Expression {
    return variable(this.#variables, index);
  }

  /** Its value in the call at hand, for checks. Anything that is no expression is returned as it is. */
  current(value: Value): number {
    if (!isExpression(value)) return value;
    const index = this.#seen.indexOf(value);
    return this.#seen.evaluateAll(this.#values, this.#seenValues, this.#seenValues.length)[index];
  }

  /** Whether it changes from one iteration of the current loop to the next. It has no `current` value then. */
  isVarying(value: Value): boolean {
    return this.isInLoop && isExpression(value) && Number.isNaN(this.current(value));
  }

  /** Says that what is being built needs steps of its own for each iteration of a loop. */
  requireUnrolled(): void {
    if (this.isInLoop) throw new MustUnroll();
  }

  /** Whether the two are the same expression, and so equal in every call. */
  areSame(one: Value, other: Value): boolean {
    if (!isExpression(one) || !isExpression(other)) return one === other;
    return one === other || this.#seen.indexOf(one) === this.#seen.indexOf(other);
  }

  /**
   * What `decision` gives for the value in the call at hand. It limits the plan to calls in which it
   * gives the same.
   */
  decide<Result>(value: Value, decision: (value: number) => Result): Result {
    if (this.isVarying(value)) this.requireUnrolled();
    const result = decision(this.current(value));
    if (!isExpression(value)) return result;
    const index = this.#decided.indexOf(value);
    const made = this.#decisions.get(index) ?? [];
    if (!made.some((other) => other.decision === decision)) made.push({ index, decision, result });
    this.#decisions.set(index, made);
    return result;
  }

  isPositive(value: Value): boolean {
    return this.decide(value, isPositive);
  }

  isNegative(value: Value): boolean {
    return this.decide(value, isNegative);
  }

  areEqual(one: Value, other: Value): boolean {
    return this.areSame(one, other) || this.decide(subtract(one, other), isZero);
  }

  /** Limits the plan to the lengths of the call at hand. */
  requireExact(): void {
    this.#isExact = true;
  }

  /** A value as a plain number, which is right for the lengths of the call at hand alone. */
  exact(value: Value): number {
    if (this.isVarying(value)) this.requireUnrolled();
    if (typeof value !== 'number') this.requireExact();
    return this.current(value);
  }

  /** Undefined if the plan is right for any lengths. */
  precondition(): Precondition | undefined {
    if (this.#isExact) return exactly(this.#values);
    const decisions = [...this.#decisions.values()].flat();
    return decisions.length > 0 ? sameDecisions(this.#decided, decisions) : undefined;
  }
}

function sameDecisions(table: ExpressionTable, decisions: readonly Decision[]): Precondition {
  const computed: number[] = [];
  return (values) => {
    table.evaluateAll(values, computed);
    for (const { index, decision, result } of decisions)
      if (decision(computed[index]) !== result) return false;
    return true;
  };
}
