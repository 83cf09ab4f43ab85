import { MpiError, describeValue } from '../errors.ts';
import { CONDITIONAL_STEP, ExpressionCode, StepCode } from './codes.ts';
import { ExpressionTable } from './expressions.ts';
import type { After, Step } from './step.ts';
import { NOT_A_NUMBER } from './value.ts';
import type { Value } from './value.ts';

export interface Node {
  readonly code: StepCode;
  operands: readonly Value[];
  readonly after: Set<number>;
  /** The step is skipped where this is 0. */
  readonly when?: Value;
}

/** What the executor sets aside for one run of a plan. */
export interface Needs {
  readonly announcedWords?: number;
  readonly variables?: number;
  readonly regions?: number;
}

/**
 * A plan as the executor loads it. Protocols and collectives have the same encoding:
 *
 * - a header: the words that it is given at the start, its variables, and its regions;
 * - the table of expressions;
 * - the steps, each with its code, its operands as indices in that table, and the steps that it waits on.
 *
 * A collective's step also has a lane, a level and a condition after its code, and its plan ends with the
 * bytes of private and of shared scratch. Its header has its loops in place of the regions, and each loop's
 * counter is a variable after the arguments. A protocol's step has a condition only if its code says so
 * (`CONDITIONAL_STEP`), and its plan ends with the plan for its chunks, if any.
 */
export type CompiledPlan = Float64Array;

/** Throws for a mistake in a component's plan. */
export function rejectPlan(component: string, problem: string): never {
  const sentence = /[.?]$/.test(problem) ? problem : `${problem}.`;
  throw new MpiError('ERR_MPI_PLAN', `the plan of ${component} is wrong: ${sentence}`);
}

/** Calls a component's own code, and names the component if that mistakes a value for a number. */
export function buildFor<Result>(component: string, build: () => Result): Result {
  try {
    return build();
  } catch (error) {
    if (error instanceof TypeError && error.name === NOT_A_NUMBER)
      rejectPlan(component, error.message);
    throw error;
  }
}

/** The steps of one side of a protocol. A step can wait only on earlier ones, so a graph has no cycle. */
export class Graph {
  readonly nodes: Node[] = [];
  readonly #component: string;

  constructor(component: string) {
    this.#component = component;
  }

  reject(problem: string): never {
    return rejectPlan(this.#component, problem);
  }

  add(code: StepCode, operands: readonly Value[], after: After, when?: Value): Step {
    const node: Node = { code, operands, after: new Set(), when };
    if (when !== undefined) this.#collectSources(when, node);
    this.#collectSteps(after, node);
    for (const operand of operands) this.#collectSources(operand, node);
    return { graph: this, index: this.nodes.push(node) - 1 };
  }

  /** Whether `index` waits, directly or not, on a step with this code. */
  follows(index: number, code: StepCode): boolean {
    const ancestors = new Set(this.nodes[index].after);
    for (const ancestor of ancestors) {
      if (this.nodes[ancestor].code === code) return true;
      for (const earlier of this.nodes[ancestor].after) ancestors.add(earlier);
    }
    return false;
  }

  compile(needs: Needs): CompiledPlan {
    const expressions = new ExpressionTable();
    const steps: number[] = [];
    const append = (word: number): void => void steps.push(word);
    const appendOperand = (operand: Value): void => append(expressions.indexOf(operand));
    for (const { code, operands, after, when } of this.nodes) {
      if (when === undefined) steps.push(code);
      else steps.push(code + CONDITIONAL_STEP, expressions.indexOf(when));
      steps.push(operands.length);
      operands.forEach(appendOperand);
      steps.push(after.size);
      after.forEach(append);
    }
    const { announcedWords = 0, variables = 0, regions = 0 } = needs;
    const header = [announcedWords, variables, regions];
    return new Float64Array(header.concat(expressions.encode(), this.nodes.length, steps));
  }

  #collectSteps(after: After, node: Node): void {
    if (after === undefined) return;
    if (Array.isArray(after)) {
      for (const step of after as readonly After[]) this.#collectSteps(step, node);
    } else if ((after as Partial<Step> | null)?.graph === this && 'index' in after) {
      node.after.add(after.index);
    } else {
      this.reject(`${nameOf(node)} waits on ${describeValue(after)} that is no step of this plan`);
    }
  }

  #collectSources(value: Value, node: Node): void {
    if (Number.isSafeInteger(value)) return;
    if (typeof value !== 'object' || (value as Partial<typeof value> | null)?.code === undefined) {
      this.reject(`${nameOf(node)} has an unknown operand, ${describeValue(value)}`);
    }
    if (value.code !== ExpressionCode.Variable) {
      this.#collectSources(value.left, node);
      this.#collectSources(value.right, node);
    } else if (value.of.graph === this) {
      this.#collectSteps(value.of.source, node);
    } else {
      this.reject(`${nameOf(node)} has an unknown operand, which belongs to the other side`);
    }
  }
}

/** "a read step", for messages. */
export function nameOf({ code }: Pick<Node, 'code'>): string {
  const name = Object.keys(StepCode)[Object.values(StepCode).indexOf(code)];
  return `${/^[AEO]/.test(name) ? 'an' : 'a'} ${name[0].toLowerCase()}${name.slice(1)} step`;
}
