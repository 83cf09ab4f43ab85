/** The operators of reductions on JavaScript values. */
import { describeValue, suggest } from '@tsmpi/component';
import { isTypedArray, typeName } from '../base/typed-arrays.ts';
import type { OperatorName } from '../coll/operators.ts';
import type { CommState } from '../comm/comm-state.ts';

/**
 * How `comm.objects` combines two values: an associative function, or a built-in operator's name.
 *
 * In a function, `left` comes from the lower ranks. Both arguments are copies, so the function may
 * change one and return it.
 *
 * The built-in operators work on numbers and bigints, and on typed arrays element by element.
 * `sum`, `min` and `max` also work on strings. `minloc` and `maxloc` take `[value, index]`.
 */
export type ValueOp<Value> = OperatorName | ((left: Value, right: Value) => Value);

type Combine = (left: unknown, right: unknown) => unknown;

/** They are typed for numbers, and work on bigints and, where JavaScript does, on strings. */
const ON_PRIMITIVES: Readonly<Record<string, (left: number, right: number) => unknown>> = {
  sum: (left, right) => left + right,
  prod: (left, right) => left * right,
  min: (left, right) =>
    typeof left === 'number' ? Math.min(left, right) : right < left ? right : left,
  max: (left, right) =>
    typeof left === 'number' ? Math.max(left, right) : right > left ? right : left,
  land: (left, right) => Boolean(left) && Boolean(right),
  lor: (left, right) => Boolean(left) || Boolean(right),
  lxor: (left, right) => Boolean(left) !== Boolean(right),
  band: (left, right) => bitwise(left, right, (one, other) => one & other),
  bor: (left, right) => bitwise(left, right, (one, other) => one | other),
  bxor: (left, right) => bitwise(left, right, (one, other) => one ^ other),
};

/** JavaScript's own operators would cut a number to 32 bits. */
function bitwise(
  left: number,
  right: number,
  apply: (left: bigint, right: bigint) => bigint,
): unknown {
  const result = apply(BigInt(left), BigInt(right));
  return typeof left === 'bigint'
    ? result
    : typeof left === 'boolean'
      ? result !== 0n
      : Number(result);
}

function isBitwise(name: string): boolean {
  return name.startsWith('b');
}

function suits(name: string, left: unknown, right: unknown): boolean {
  const type = typeof left;
  if (name.startsWith('l')) return true;
  if (type !== typeof right) return false;
  if (type === 'string') return ['sum', 'min', 'max'].includes(name);
  if (type === 'number' && isBitwise(name)) return [left, right].every(Number.isSafeInteger);
  return type === 'boolean'
    ? name !== 'sum' && name !== 'prod'
    : type === 'number' || type === 'bigint';
}

function named(comm: CommState, call: string, name: string): Combine {
  const refuse = (left: unknown, right: unknown): never =>
    comm.fail(
      'ERR_MPI_OP',
      call,
      `"${name}" cannot combine ${describeValue(left)} and ${describeValue(right)}. Pass a function.`,
    );
  if (name === 'minloc' || name === 'maxloc') {
    return (left, right) => {
      if (![left, right].every((pair) => Array.isArray(pair) && pair.length === 2))
        refuse(left, right);
      const [[one, oneIndex], [other, otherIndex]] = [left, right] as number[][];
      if (one === other || Object.is(one, other)) return otherIndex < oneIndex ? right : left;
      if (Number.isNaN(other)) return right;
      return (name === 'minloc' ? other < one : other > one) ? right : left;
    };
  }
  const apply = ON_PRIMITIVES[name] as Combine;
  return (left, right) => {
    if (!isTypedArray(left) || !isTypedArray(right))
      return suits(name, left, right) ? apply(left, right) : refuse(left, right);
    const type = typeName(left);
    if (type !== typeName(right) || left.length !== right.length) refuse(left, right);
    if (isBitwise(name) && type.startsWith('Float')) refuse(left, right);
    // A product of 32-bit integers can exceed 2⁵³, and would lose the low bits that the array keeps.
    const wraps = name === 'prod' && (type === 'Int32Array' || type === 'Uint32Array');
    const combine = wraps ? (Math.imul as Combine) : apply;
    for (let index = 0; index < left.length; index++)
      left[index] = combine(left[index], right[index]) as never;
    return left;
  };
}

export function findValueOperator(comm: CommState, call: string, op: unknown): Combine {
  if (typeof op === 'function') return op as Combine;
  const names = [...Object.keys(ON_PRIMITIVES), 'minloc', 'maxloc'];
  if (typeof op === 'string' && names.includes(op)) return named(comm, call, op);
  const problem =
    typeof op === 'string'
      ? `there is no operator "${op}". ${suggest(op, names)}`
      : `the operator must be a function or a name such as "sum", not ${describeValue(op)}.`;
  return comm.fail('ERR_MPI_OP', call, problem);
}
