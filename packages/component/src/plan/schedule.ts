import { describeValue } from '../errors.ts';
import { MustUnroll } from './arguments.ts';
import type { Arguments } from './arguments.ts';
import { BufferId, Lane, MAX_LEVEL, REFERENCE_WORDS, StepCode } from './codes.ts';
import { ExpressionTable } from './expressions.ts';
import { nameOf, rejectPlan } from './graph.ts';
import type { CompiledPlan } from './graph.ts';
import type { After, Step, StepOptions } from './step.ts';
import { add, roundDown } from './value.ts';
import type { Value } from './value.ts';

const CACHE_LINE_BYTES = 64;
/** A step's code, lane, level and condition, and the lengths of its two lists. */
const STEP_WORDS = 6;
const LANES = { start: Lane.Start, helper: Lane.Helper, wait: Lane.Wait };

type ScratchId = typeof BufferId.Scratch | typeof BufferId.Shared;

export interface CollectiveStepOptions extends StepOptions {
  /**
   * Who runs it if the call does not block: the call that starts the collective, the progress thread,
   * or the rank's later calls. By default any of them may. A rank that waits runs the steps of all lanes.
   */
  readonly lane?: keyof typeof LANES;
  /** From 1. `mpi.stats().levels` counts the steps of each, by the thread on which they end. */
  readonly level?: number;
}

/** A stretch of a schedule whose steps all come after others. */
export interface Phase {
  /** The index of its first step. */
  readonly first: number;
  readonly after: After;
}

/**
 * The steps of one rank's part in a collective. They are encoded as they are added, because a plan for
 * many ranks has too many to keep as objects. A step can wait only on earlier ones, so there is no cycle.
 */
export class Schedule {
  /** The bytes that must stay together. */
  readonly groupBytes: number;
  readonly arguments: Arguments;
  /** The steps that are added now are skipped in a call where this is 0. */
  condition: Value = 1;
  readonly #component: string;
  readonly #expressions = new ExpressionTable();
  #words = new Float64Array(256);
  #used = 0;
  /** For each step, whether another waits on it. */
  #awaited: boolean[] = [];
  /** For each kind of scratch: where the next allocation starts, and where the last one ends. */
  readonly #scratch: Record<ScratchId, { next: Value; end: Value }> = {
    [BufferId.Scratch]: { next: 0, end: 0 },
    [BufferId.Shared]: { next: 0, end: 0 },
  };
  #variables = 0;
  #loops = 0;

  constructor(component: string, groupBytes: number, planArguments: Arguments) {
    this.#component = component;
    this.arguments = planArguments;
    this.groupBytes = groupBytes;
  }

  get steps(): number {
    return this.#awaited.length;
  }

  reject(problem: string): never {
    return rejectPlan(this.#component, problem);
  }

  /** Sets bytes aside, and returns their offset. */
  reserve(buffer: ScratchId, bytes: Value): Value {
    this.arguments.requireUnrolled();
    const length = this.arguments.current(bytes);
    if (!Number.isSafeInteger(length) || length < 0)
      this.reject(`it asks for ${describeValue(length)} bytes of scratch`);
    const unit = this.groupBytes * Math.ceil(CACHE_LINE_BYTES / this.groupBytes);
    const offset = this.#scratch[buffer].next;
    const next = add(offset, roundDown(add(bytes, unit - 1), unit));
    this.#scratch[buffer] = { next, end: add(offset, bytes) };
    return offset;
  }

  /** Adds the steps of `build` under another condition. */
  when<Result>(condition: Value, build: () => Result): Result {
    const outer = this.condition;
    this.condition = condition;
    const result = build();
    this.condition = outer;
    return result;
  }

  /** Sets a reference's variables aside, and returns the first. */
  reserveReference(): number {
    this.arguments.requireUnrolled();
    return (this.#variables += REFERENCE_WORDS) - REFERENCE_WORDS;
  }

  add(
    code: StepCode,
    operands: readonly Value[],
    options: CollectiveStepOptions,
    phase: Phase,
  ): Step {
    const { after, lane, level = 0 } = options;
    if (lane !== undefined && !Object.hasOwn(LANES, lane))
      this.reject(
        `${nameOf({ code })} has the lane ${describeValue(lane)}, not start, helper or wait`,
      );
    if (!Number.isInteger(level) || level < 0 || level > MAX_LEVEL)
      this.reject(
        `${nameOf({ code })} has the level ${describeValue(level)}, not one from 1 to ${MAX_LEVEL}`,
      );
    const earlier: number[] = [];
    this.#collect(code, after, earlier);
    // A step that waits on another of its phase comes after all that the phase does.
    if (phase.after !== undefined && !earlier.some((index) => index >= phase.first))
      this.#collect(code, phase.after, earlier);

    let at = this.#used;
    const expressions = this.#expressions;
    const words = this.#extend(STEP_WORDS + operands.length + earlier.length);
    words[at++] = code;
    words[at++] = lane ? LANES[lane] : Lane.Any;
    words[at++] = level;
    words[at++] = expressions.indexOf(this.condition);
    words[at++] = operands.length;
    for (const operand of operands) words[at++] = expressions.indexOf(operand);
    words[at++] = earlier.length;
    for (const index of earlier) {
      words[at++] = index;
      this.#awaited[index] = true;
    }
    return { graph: this, index: this.#awaited.push(false) - 1 };
  }

  /**
   * Has the engine run the steps of `build` so many times. `build` gets the counter, which starts at 0.
   * Returns the step that ends the loop, or adds nothing and returns undefined if it must be unrolled.
   */
  tryLoop(count: number, build: (counter: Value) => void): Step | undefined {
    this.arguments.requireUnrolled();
    const [loop, first, used] = [this.#loops++, this.steps, this.#used];
    const [awaited, condition] = [[...this.#awaited], this.condition];
    this.arguments.isInLoop = true;
    try {
      build(this.arguments.at(this.arguments.count + loop));
    } catch (error) {
      if (!(error instanceof MustUnroll)) throw error;
      [this.#awaited, this.#used, this.condition] = [awaited, used, condition];
      return undefined;
    } finally {
      this.arguments.isInLoop = false;
    }
    const body = { first, after: undefined };
    return this.add(StepCode.Repeat, [loop, first, count], { after: this.endOf(body) }, body);
  }

  /** What to wait on for all of a phase, up to now. */
  endOf({ first, after }: Phase): After {
    const last: Step[] = [];
    for (let index = first; index < this.steps; index++)
      if (!this.#awaited[index]) last.push({ graph: this, index });
    return last.length > 0 ? last : after;
  }

  compile(): CompiledPlan {
    const scratch = [BufferId.Scratch, BufferId.Shared].map((buffer) =>
      this.#expressions.indexOf(this.#scratch[buffer].end),
    );
    const header = [this.arguments.count, this.#variables, this.#loops];
    const front = header.concat(this.#expressions.encode(), this.steps);
    const plan = new Float64Array(front.length + this.#used + scratch.length);
    plan.set(front);
    plan.set(this.#words.subarray(0, this.#used), front.length);
    plan.set(scratch, front.length + this.#used);
    return plan;
  }

  #extend(count: number): Float64Array {
    this.#used += count;
    if (this.#used <= this.#words.length) return this.#words;
    const larger = new Float64Array(2 * this.#used);
    larger.set(this.#words);
    return (this.#words = larger);
  }

  #collect(code: StepCode, after: After, indices: number[]): void {
    if (after === undefined) return;
    if (Array.isArray(after)) {
      for (const step of after as readonly After[]) this.#collect(code, step, indices);
    } else if ((after as Partial<Step> | null)?.graph === this && 'index' in after) {
      indices.push(after.index);
    } else {
      this.reject(
        `${nameOf({ code })} waits on ${describeValue(after)} that is no step of this plan`,
      );
    }
  }
}
