import { ExpressionCode } from './codes.ts';
import type { Step } from './step.ts';

/** Consecutive variables of one plan, and the step that sets them, if any does. */
export interface Variables {
  readonly graph: object;
  first: number;
  readonly source?: Step;
}

type Operator = Exclude<
  ExpressionCode,
  typeof ExpressionCode.Constant | typeof ExpressionCode.Variable
>;

/** A whole number that is known only when the plan runs. */
export type Expression =
  | { readonly code: typeof ExpressionCode.Variable; readonly of: Variables; readonly at: number }
  | { readonly code: Operator; readonly left: Value; readonly right: Value };

/** An operand of a step. In a protocol, a step that uses one also waits for the steps that set it. */
export type Value = number | Expression;

/** Components may be plain JavaScript, so anything can be passed as a value. */
export function isExpression(value: Value): value is Expression {
  return (value as Partial<Expression> | undefined)?.code !== undefined;
}

/** The name of the error for an expression that is used as a number. Each copy of this package has it. */
export const NOT_A_NUMBER = 'NotANumberError';

/** JavaScript's own operators would silently give NaN or false. */
class RuntimeValue {
  [Symbol.toPrimitive](hint: string): string {
    if (hint === 'string') return '[a value of the engine]';
    const problem =
      'it uses a JavaScript operator on a value that only the engine will know. Use add, less, choose and the like';
    throw Object.assign(new TypeError(problem), { name: NOT_A_NUMBER });
  }
}

export function variable(of: Variables, at: number): Expression {
  return Object.assign(new RuntimeValue(), { code: ExpressionCode.Variable, of, at });
}

function operator(
  code: Operator,
  fold: (left: number, right: number) => number,
  neutral?: number,
): (left: Value, right: Value) => Value {
  return (left, right) => {
    if (typeof left === 'number' && typeof right === 'number') return fold(left, right);
    return right === neutral ? left : Object.assign(new RuntimeValue(), { code, left, right });
  };
}

const sum = operator(ExpressionCode.Add, (x, y) => x + y, 0);
export const add = (left: Value, right: Value): Value =>
  left === 0 && typeof right === 'object' ? right : sum(left, right);
export const subtract = operator(ExpressionCode.Subtract, (x, y) => x - y, 0);
export const multiply = operator(ExpressionCode.Multiply, (x, y) => x * y, 1);
/** Drops the remainder. */
export const divide = operator(ExpressionCode.Divide, (x, y) => Math.trunc(x / y), 1);
export const min = operator(ExpressionCode.Min, Math.min);
export const max = operator(ExpressionCode.Max, Math.max);

export function clamp(value: Value, least: Value, most: Value): Value {
  return min(max(value, least), most);
}

/** The largest multiple of `unit` that is not above `value`. */
export function roundDown(value: Value, unit: Value): Value {
  return multiply(divide(value, unit), unit);
}

/** 1 if `left` is below `right`, else 0. */
export function less(left: Value, right: Value): Value {
  return clamp(subtract(right, left), 0, 1);
}

/** 1 if any of two such answers is. */
export const either = max;

export function equal(left: Value, right: Value): Value {
  return subtract(1, either(less(left, right), less(right, left)));
}

/** `ifSo` if `condition` is above 0, and otherwise `ifNot`. */
export function choose(condition: Value, ifSo: Value, ifNot: Value): Value {
  return add(multiply(clamp(condition, 0, 1), subtract(ifSo, ifNot)), ifNot);
}
