import { ExpressionCode } from './codes.ts';
import { isExpression } from './value.ts';
import type { Value } from './value.ts';

/** What the executor computes for an operator. */
function apply(code: number, left: number, right: number): number {
  switch (code) {
    case ExpressionCode.Add:
      return left + right;
    case ExpressionCode.Subtract:
      return left - right;
    case ExpressionCode.Multiply:
      return left * right;
    case ExpressionCode.Divide:
      return right <= 0 ? -1 : Math.trunc(left / right);
    case ExpressionCode.Min:
      return Math.min(left, right);
    default:
      return Math.max(left, right);
  }
}

function isOperator(code: number): boolean {
  return code !== ExpressionCode.Constant && code !== ExpressionCode.Variable;
}

/**
 * The expressions of one plan. Steps name their operands by index in this table. Equal expressions
 * share an index, and an operator always comes after its operands.
 */
export class ExpressionTable {
  readonly #codes: number[] = [];
  /** A constant's value, a variable's number, or the index of an operator's left operand. */
  readonly #lefts: number[] = [];
  readonly #rights: number[] = [];
  readonly #byIdentity = new Map<Value, number>();
  readonly #byStructure = new Map<string, number>();

  /** Reads what `encode` wrote. `next` gives one word after another. */
  static decode(next: () => number): ExpressionTable {
    const table = new ExpressionTable();
    for (let left = next(); left > 0; left--) {
      const code = next();
      table.#append(code, next(), isOperator(code) ? next() : 0);
    }
    return table;
  }

  /** Adds the value and its operands, unless the table has them. */
  indexOf(value: Value): number {
    return this.#byIdentity.get(value) ?? this.#add(value);
  }

  encode(): number[] {
    const words = [this.#codes.length];
    this.#codes.forEach((code, index) => {
      words.push(code, this.#lefts[index]);
      if (isOperator(code)) words.push(this.#rights[index]);
    });
    return words;
  }

  /** The values of its constants. */
  constants(): number[] {
    return this.#lefts.filter((_, index) => this.#codes[index] === ExpressionCode.Constant);
  }

  /** For each `min` and `max`, from which all comparisons are made: whether its left operand is less. */
  comparisons(variables: ArrayLike<number>): boolean[] {
    const values = this.evaluateAll(variables);
    return this.#codes.flatMap((code, index) =>
      code === ExpressionCode.Min || code === ExpressionCode.Max
        ? values[this.#lefts[index]] < values[this.#rights[index]]
        : [],
    );
  }

  /** Computes one expression, as a protocol's step does when it starts. */
  evaluate(index: number, variables: ArrayLike<number>): number {
    const [code, left] = [this.#codes[index], this.#lefts[index]];
    if (code === ExpressionCode.Constant) return left;
    if (code === ExpressionCode.Variable) return variables[left] ?? 0;
    const right = this.#rights[index];
    return apply(code, this.evaluate(left, variables), this.evaluate(right, variables));
  }

  /**
   * Computes all expressions from `first` on into `values`, as a collective does when it starts. One
   * that reads a variable beyond those given is NaN.
   */
  evaluateAll(variables: ArrayLike<number>, values: number[] = [], first: number = 0): number[] {
    const codes = this.#codes;
    for (let index = first; index < codes.length; index++) {
      const code = codes[index];
      const left = this.#lefts[index];
      if (code === ExpressionCode.Constant) values[index] = left;
      else if (code === ExpressionCode.Variable) values[index] = variables[left] ?? NaN;
      else values[index] = apply(code, values[left], values[this.#rights[index]]);
    }
    return values;
  }

  /** It does not recurse, because a sum over all ranks is as deep as the job is large. */
  #add(root: Value): number {
    const known = this.#byIdentity;
    let index = 0;
    for (const stack = [root]; stack.length > 0;) {
      const value = stack[stack.length - 1];
      if (!isExpression(value)) {
        const constant = typeof value === 'number' ? value : NaN;
        index = known.get(value) ?? this.#append(ExpressionCode.Constant, constant, 0);
      } else if (value.code === ExpressionCode.Variable) {
        index = this.#share(value.code, value.of.first + value.at, 0);
      } else {
        const [left, right] = [known.get(value.left), known.get(value.right)];
        if (left === undefined || right === undefined) {
          stack.push(left === undefined ? value.left : value.right);
          continue;
        }
        index = this.#share(value.code, left, right);
      }
      known.set(value, index);
      stack.pop();
    }
    return index;
  }

  #share(code: number, left: number, right: number): number {
    const key = `${code} ${left} ${right}`;
    const index = this.#byStructure.get(key) ?? this.#append(code, left, right);
    this.#byStructure.set(key, index);
    return index;
  }

  #append(code: number, left: number, right: number): number {
    this.#lefts.push(left);
    this.#rights.push(right);
    return this.#codes.push(code) - 1;
  }
}
