import { codes } from '@tsmpi/component';
import type { CompiledPlan } from '@tsmpi/component';
import type { ExpressionTable } from '@tsmpi/component/internal';
import { PlanReader } from '../plan-reader.ts';
import { unroll } from './unroll.ts';

// Where the parts of a step lie. Its code, its lane and its level come first.
const LANE = 1;
const CONDITION = 3;
const OPERAND_COUNT = 4;
const OPERANDS = 5;

/**
 * One rank's plan of a collective in one call, and how far it has run. It keeps the steps encoded,
 * because a simulated job can have millions.
 */
export class Steps {
  readonly scratchBytes: number;
  readonly sharedBytes: number;
  readonly expressions: ExpressionTable;
  unfinished: number;
  readonly #words: CompiledPlan;
  /** Of the plan's expressions. */
  readonly #values: readonly number[];
  /** Where each step starts, and where the last one ends. */
  readonly #starts: Int32Array;
  /** For each step, how many others it still waits on; -1 once it has finished. */
  readonly #waiting: Int32Array;
  /** A step's successors are a linked list of edges. */
  readonly #firstEdge: Int32Array;
  readonly #nextEdge: Int32Array;
  readonly #edgeTarget: Int32Array;

  constructor(plan: CompiledPlan, planArguments: ArrayLike<number> = []) {
    const words = unroll(plan, planArguments);
    const reader = new PlanReader(words);
    this.expressions = reader.expressions();
    this.#values = this.expressions.evaluateAll(planArguments);
    const count = reader.next();
    this.unfinished = count;
    this.#words = words;
    this.#starts = new Int32Array(count + 1);
    this.#waiting = new Int32Array(count);
    this.#firstEdge = new Int32Array(count).fill(-1);
    let edges = 0;
    for (let step = 0; step < count; step++) {
      this.#starts[step] = reader.at;
      reader.at += OPERAND_COUNT;
      reader.skipList();
      edges += this.#waiting[step] = reader.skipList();
    }
    this.#starts[count] = reader.at;
    this.scratchBytes = this.#values[reader.next()];
    this.sharedBytes = this.#values[reader.next()];
    this.#nextEdge = new Int32Array(edges);
    this.#edgeTarget = new Int32Array(edges);
    for (let step = count - 1; step >= 0; step--) {
      const end = this.#starts[step + 1];
      for (let at = end - this.#waiting[step]; at < end; at++) {
        this.#edgeTarget[--edges] = step;
        this.#nextEdge[edges] = this.#firstEdge[words[at]];
        this.#firstEdge[words[at]] = edges;
      }
    }
  }

  code(step: number): number {
    return this.#words[this.#starts[step]];
  }

  lane(step: number): number {
    return this.#words[this.#starts[step] + LANE];
  }

  operand(step: number, index: number): number {
    return this.#values[this.#words[this.#starts[step] + OPERANDS + index]];
  }

  isSkipped(step: number): boolean {
    return this.#values[this.#words[this.#starts[step] + CONDITION]] === 0;
  }

  /** How many of the steps this call runs, in all or in one lane. */
  countRun(lane?: number): number {
    const counts = (step: number): boolean =>
      !this.isSkipped(step) && (lane === undefined || this.lane(step) === lane);
    return this.#waiting.reduce((count, _, step) => count + Number(counts(step)), 0);
  }

  /** The same for all lanes, with each run of a strided copy as a step. Following the data takes that long. */
  countWork(): number {
    const [ROWS, COLUMNS] = [6, 9];
    const runsOf = (step: number): number =>
      this.code(step) === codes.StepCode.CopyStrided && !this.isSkipped(step)
        ? this.operand(step, ROWS) * this.operand(step, COLUMNS)
        : 0;
    return this.#waiting.reduce((count, _, step) => count + runsOf(step), this.countRun());
  }

  /** The steps that wait on nothing, and have not finished. */
  ready(): number[] {
    const steps: number[] = [];
    this.#waiting.forEach((waiting, step) => waiting === 0 && steps.push(step));
    return steps;
  }

  /** Skipped successors finish at once, and `start` gets the others that become ready. */
  finish(first: number, start: (successor: number) => void): void {
    let skipped: number[] | undefined;
    for (let step: number | undefined = first; step !== undefined; step = skipped?.pop()) {
      this.unfinished--;
      this.#waiting[step] = -1;
      for (let edge = this.#firstEdge[step]; edge >= 0; edge = this.#nextEdge[edge]) {
        const successor = this.#edgeTarget[edge];
        if (--this.#waiting[successor] > 0) continue;
        if (this.isSkipped(successor)) (skipped ??= []).push(successor);
        else start(successor);
      }
    }
  }
}
