import { MpiError, describeValue, suggest } from '@tsmpi/component';
import { ElementCode, OperatorCode } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { modelOf } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { TypeAndLength, typeAndLength, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';

/** A way to combine two arrays, from `defineOp`. */
export interface Operator<Data extends TypedArray = TypedArray> {
  /** @internal */ readonly code: OperatorCode;
  /** Whether the operands may be swapped. */
  readonly commutative: boolean;
  /** How many consecutive elements form one operand. */
  readonly width: number;
  combine?(left: Data, right: Data): void;
}

export interface OperatorOptions {
  /** Whether the operands may be swapped. The default is false. */
  readonly commutative?: boolean;
  /**
   * How many consecutive elements form one operand. The operator never gets part of one. The
   * default is 1.
   */
  readonly width?: number;
}

const MAX_WIDTH = 2 ** 31 - 1;

function builtIn(code: OperatorCode, width: number = 1): Operator {
  return { code, commutative: true, width, combine: undefined };
}

const BUILT_IN = {
  sum: builtIn(OperatorCode.Sum),
  prod: builtIn(OperatorCode.Prod),
  min: builtIn(OperatorCode.Min),
  max: builtIn(OperatorCode.Max),
  land: builtIn(OperatorCode.Land),
  lor: builtIn(OperatorCode.Lor),
  lxor: builtIn(OperatorCode.Lxor),
  band: builtIn(OperatorCode.Band),
  bor: builtIn(OperatorCode.Bor),
  bxor: builtIn(OperatorCode.Bxor),
  minloc: builtIn(OperatorCode.Minloc, 2),
  maxloc: builtIn(OperatorCode.Maxloc, 2),
};
const BY_NAME: ReadonlyMap<unknown, Operator> = new Map(Object.entries(BUILT_IN));

/**
 * The name of a built-in operator. Unless noted, it takes every element type, including
 * `Float16Array` on a Node that has it.
 *
 * - `sum`, `prod`, `min`, `max`: integers wrap or clamp as their array does. `min` and `max` treat
 *   NaN and −0 as `Math` does. Booleans have no `sum`.
 * - `land`, `lor`, `lxor`: logical and, or and exclusive or. Combining two values gives 1 or 0.
 * - `band`, `bor`, `bxor`: the bitwise forms, for integers only. A single number must be a safe
 *   integer.
 * - `minloc`, `maxloc`: the least or greatest of (value, index) pairs. The lowest index wins a tie.
 */
export type OperatorName = keyof typeof BUILT_IN;

/** A built-in operator's name, or an operator of your own. */
export type Op<Data extends TypedArray = TypedArray> = OperatorName | Operator<Data>;

/** What a collective that only moves data passes to the engine. */
export const NO_OPERATOR: Operator = BUILT_IN.sum;

/**
 * Makes an operator from an associative function that sets `right[i] = left[i] ∘ right[i]`, where
 * `left` comes from the lower ranks.
 *
 * The function may be called on segments of the arrays. It runs on the rank's thread, inside a call
 * or an `await`, and must not call tsmpi. An error that it throws reaches the collective's caller.
 * If it shrinks or transfers the array for the result, the collective throws `ERR_MPI_BUFFER`.
 */
export function defineOp<Data extends TypedArray = Float64Array>(
  combine: (left: Data, right: Data) => void,
  options: OperatorOptions = {},
): Operator<Data> {
  const refuse = (problem: string): never => {
    throw new MpiError('ERR_MPI_OP', `defineOp: ${problem}`);
  };
  if (typeof combine !== 'function') refuse(`it takes a function, not ${describeValue(combine)}.`);
  if (combine.constructor.name === 'AsyncFunction') refuse('an operator cannot be async.');
  if (typeof options !== 'object' || options === null)
    refuse('options are named, as in { commutative, width }.');
  const { commutative = false, width = 1, ...rest } = options;
  for (const name in rest)
    refuse(`there is no option "${name}". ${suggest(name, ['commutative', 'width'])}`);
  if (typeof commutative !== 'boolean')
    refuse(`commutative must be true or false, not ${describeValue(commutative)}.`);
  if (!Number.isInteger(width) || width < 1 || width > MAX_WIDTH)
    refuse(`width must be a whole number from 1, not ${describeValue(width)}.`);
  return Object.freeze({ code: OperatorCode.User, commutative, width, combine });
}

export function isBitwise(operator: Operator): boolean {
  const { code } = operator;
  return code === OperatorCode.Band || code === OperatorCode.Bor || code === OperatorCode.Bxor;
}

export function isBigInt(element: ElementCode): boolean {
  return element === ElementCode.Int64 || element === ElementCode.Uint64;
}

export function isFloat(element: ElementCode): boolean {
  return (
    element === ElementCode.Float64 ||
    element === ElementCode.Float32 ||
    element === ElementCode.Float16
  );
}

/** The operator of this name, if there is one. Comparing the usual names is quicker than hashing. */
export function builtInOperator(name: unknown): Operator | undefined {
  if (name === 'sum') return BUILT_IN.sum;
  if (name === 'max') return BUILT_IN.max;
  return name === 'min' ? BUILT_IN.min : BY_NAME.get(name);
}

export function findOperator(comm: CommState, call: string, op: unknown): Operator {
  const operator = builtInOperator(op);
  if (operator) return operator;
  if ((op as Partial<Operator> | null | undefined)?.code === OperatorCode.User)
    return op as Operator;
  const problem =
    typeof op === 'string'
      ? `there is no operator "${op}". ${suggest(op, Object.keys(BUILT_IN))}`
      : `the operator must be a name such as "sum", or come from defineOp, not ${describeValue(op)}.`;
  return comm.fail('ERR_MPI_OP', call, problem);
}

/** The engine's code for the array's elements. Throws unless the operator suits the array. */
export function elementFor(
  comm: CommState,
  call: string,
  operator: Operator,
  data: Payload,
): ElementCode {
  const model = modelOf(data);
  const described = typeAndLength(model);
  if (described < 0) comm.fail('ERR_MPI_TYPE', call, `a ${typeName(model)} cannot be reduced.`);
  const element: ElementCode = described & TypeAndLength.TypeMask;
  if (isBitwise(operator) && isFloat(element)) {
    comm.fail('ERR_MPI_OP', call, `a bitwise operator needs integers, not a ${typeName(model)}.`);
  }
  if (data.length % operator.width !== 0) {
    const cause = `the operator works on groups of ${operator.width} elements, but data has ${data.length}.`;
    comm.fail('ERR_MPI_COUNT', call, cause);
  }
  return element;
}
