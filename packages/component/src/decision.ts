/** The decisions that a policy leaves to the engine, as expressions. */
import { describeValue, messageOf } from './errors.ts';
import { ExpressionCode, MAX_EXPRESSION_NODES } from './plan/codes.ts';
import { ExpressionTable } from './plan/expressions.ts';
import { isExpression, variable } from './plan/value.ts';
import type { Value } from './plan/value.ts';

/**
 * It is called once, at start-up. It combines the values that it is given with `add`, `less`, `choose`
 * and the like, and the engine computes the result whenever it has to decide.
 */
export type Decision<State> = (state: State) => Value | boolean;

function checkOperands(root: Value, graph: object): void {
  const nodes = new Set([root]);
  for (const node of nodes) {
    if (!isExpression(node)) {
      if (!Number.isSafeInteger(node))
        throw new Error(`it has ${describeValue(node)}, which is no whole number`);
    } else if (node.code !== ExpressionCode.Variable) {
      nodes.add(node.left).add(node.right);
    } else if (node.of.graph !== graph) {
      throw new Error('it has a value that it was not given');
    }
  }
}

/** Returns the table of its expression. `codes` numbers the variables. Errors name the `field`. */
export function compileDecision<State>(
  field: string,
  decision: Decision<State>,
  codes: Readonly<Record<string, number>>,
): Float64Array {
  if (typeof decision !== 'function')
    throw new Error(
      `${field} must be a function that gives an expression, not ${describeValue(decision)}`,
    );
  const variables = { graph: {}, first: 0 };
  const state = Object.entries(codes).map(([name, code]) => [
    name[0].toLowerCase() + name.slice(1),
    variable(variables, code),
  ]);
  try {
    const result = decision(Object.fromEntries(state) as State);
    const root = typeof result === 'boolean' ? Number(result) : result;
    checkOperands(root, variables.graph);
    const table = new ExpressionTable();
    if (table.indexOf(root) >= MAX_EXPRESSION_NODES)
      throw new Error(`it has over ${MAX_EXPRESSION_NODES} operators and operands`);
    return Float64Array.from(table.encode());
  } catch (error) {
    throw new Error(`${field} is wrong: ${messageOf(error)}`, { cause: error });
  }
}
