import { describeValue } from '../errors.ts';
import { BufferId, Lane, MAX_LEVEL, REFERENCE_WORDS } from './codes.ts';
import type { StepCode } from './codes.ts';
import { nameOf, rejectPlan } from './graph.ts';
import type { After, CompiledPlan, Step, StepOptions } from './graph.ts';

const CACHE_LINE_BYTES = 64;
const HEADER_WORDS = 4;
const LANES = { start: Lane.Start, helper: Lane.Helper, wait: Lane.Wait };

export interface CollectiveStepOptions extends StepOptions {
  /**
   * Who runs it if the call does not block: the call that starts the collective, the helper thread,
   * or the rank's later calls. The default is whoever comes first, as is all that a waiting rank finds.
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
 * The steps of one rank's part in a collective, as the executor's words. Unlike a protocol's, their
 * operands are known when they are built. A step can wait only on earlier ones, so there is no cycle.
 */
export class Schedule {
  /** The bytes that must stay together. */
  readonly groupBytes: number;
  readonly #component: string;
  #words = new Float64Array(256);
  #used = HEADER_WORDS;
  /** For each step, whether another waits on it. */
  readonly #awaited: boolean[] = [];
  readonly #taken = { [BufferId.Scratch]: 0, [BufferId.Shared]: 0 };
  #variables = 0;

  constructor(component: string, groupBytes: number) {
    this.#component = component;
    this.groupBytes = groupBytes;
  }

  get steps(): number {
    return this.#awaited.length;
  }

  reject(problem: string): never {
    return rejectPlan(this.#component, problem);
  }

  /** Sets bytes aside, and returns their offset. */
  reserve(buffer: typeof BufferId.Scratch | typeof BufferId.Shared, bytes: number): number {
    if (!Number.isSafeInteger(bytes) || bytes < 0)
      this.reject(`it asks for ${describeValue(bytes)} bytes of scratch`);
    const unit = this.groupBytes * Math.ceil(CACHE_LINE_BYTES / this.groupBytes);
    const offset = Math.ceil(this.#taken[buffer] / unit) * unit;
    this.#taken[buffer] = offset + bytes;
    return offset;
  }

  /** Sets a reference's variables aside, and returns the first. */
  reserveReference(): number {
    return (this.#variables += REFERENCE_WORDS) - REFERENCE_WORDS;
  }

  add(
    code: StepCode,
    operands: readonly number[],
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
    const words = this.#extend(5 + operands.length + earlier.length);
    words[at++] = code;
    words[at++] = lane ? LANES[lane] : Lane.Any;
    words[at++] = level;
    words[at++] = operands.length;
    for (let index = 0; index < operands.length; index++) words[at++] = operands[index];
    words[at++] = earlier.length;
    for (const index of earlier) {
      words[at++] = index;
      this.#awaited[index] = true;
    }
    return { graph: this, index: this.#awaited.push(false) - 1 };
  }

  /** What to wait on for all of a phase, up to now. */
  endOf({ first, after }: Phase): After {
    const last: Step[] = [];
    for (let index = first; index < this.steps; index++)
      if (!this.#awaited[index]) last.push({ graph: this, index });
    return last.length > 0 ? last : after;
  }

  compile(): CompiledPlan {
    this.#words.set([
      this.#variables,
      this.#taken[BufferId.Scratch],
      this.#taken[BufferId.Shared],
      this.steps,
    ]);
    return this.#words.subarray(0, this.#used);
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
