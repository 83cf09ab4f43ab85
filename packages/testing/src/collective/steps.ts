import type { CompiledPlan } from '@tsmpi/component';

/** A step starts with its code, its lane, its level and the number of its operands. */
const STEP_WORDS = 4;
const HEADER_WORDS = 4;

export function countSteps(words: CompiledPlan): number {
  return words[HEADER_WORDS - 1];
}

/** One rank's compiled plan of a collective, read back, and how far it has run. */
export class Steps {
  readonly scratchBytes: number;
  readonly sharedBytes: number;
  unfinished: number;
  readonly #words: CompiledPlan;
  readonly #starts: Int32Array;
  /** For each step, how many others it still waits on; -1 once it has finished. */
  readonly #waiting: Int32Array;
  /** A step's successors are a linked list of edges. */
  readonly #firstEdge: Int32Array;
  readonly #nextEdge: Int32Array;
  readonly #edgeTarget: Int32Array;

  constructor(words: CompiledPlan) {
    const count = countSteps(words);
    [, this.scratchBytes, this.sharedBytes] = words;
    this.unfinished = count;
    this.#words = words;
    this.#starts = new Int32Array(count);
    this.#waiting = new Int32Array(count);
    this.#firstEdge = new Int32Array(count).fill(-1);
    let edges = 0;
    for (let step = 0, at = HEADER_WORDS; step < count; step++) {
      this.#starts[step] = at;
      at += STEP_WORDS + words[at + STEP_WORDS - 1];
      edges += this.#waiting[step] = words[at];
      at += 1 + words[at];
    }
    this.#nextEdge = new Int32Array(edges);
    this.#edgeTarget = new Int32Array(edges);
    for (let step = count - 1, end = words.length; step >= 0; end = this.#starts[step--]) {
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

  operand(step: number, index: number): number {
    return this.#words[this.#starts[step] + STEP_WORDS + index];
  }

  /** Those that wait on nothing, and have not finished. */
  ready(): number[] {
    const steps: number[] = [];
    this.#waiting.forEach((waiting, step) => waiting === 0 && steps.push(step));
    return steps;
  }

  finish(step: number, start: (successor: number) => void): void {
    this.unfinished--;
    this.#waiting[step] = -1;
    for (let edge = this.#firstEdge[step]; edge >= 0; edge = this.#nextEdge[edge])
      if (--this.#waiting[this.#edgeTarget[edge]] === 0) start(this.#edgeTarget[edge]);
  }
}
