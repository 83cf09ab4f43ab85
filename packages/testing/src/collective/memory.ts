import { bytesOfType, codes } from '@tsmpi/component';
import type { NumberType } from '@tsmpi/component';
import { faults } from '@tsmpi/component/internal';
import { RangeMap, pairRuns, runOf } from '../range-map.ts';
import type { Run } from '../range-map.ts';
import type { CallShape } from './call.ts';
import type { Steps } from './steps.ts';
import { converted, filled, invalid, reduced } from './terms.ts';
import type { Term } from './terms.ts';

const { BufferId, NumberCode, StepCode } = codes;
const NUMBER_TYPES = Object.keys(NumberCode).map((name) => name.toLowerCase() as NumberType);

export const UNWRITTEN: Term = invalid('memory that no step has written');
export const ARRIVING: Term = invalid('memory that a receive was still writing');
const RETURNED = invalid('memory of a call that had ended');
const MISMATCHED = invalid('a combination of different elements');

/** Part of an allocation. The writers are steps. */
export class Window {
  readonly map: RangeMap<Term, number>;
  readonly offset: number;
  readonly length: number;

  constructor(map: RangeMap<Term, number>, offset: number = 0, length: number = map.length) {
    this.map = map;
    this.offset = offset;
    this.length = length;
  }

  slice(offset: number, length: number): Window {
    if (!(offset >= 0 && length >= 0 && offset + length <= this.length))
      throw new Error(
        `it takes ${length} bytes at offset ${offset} from a buffer of ${this.length}`,
      );
    return new Window(this.map, this.offset + offset, length);
  }

  read(): Run<Term>[] {
    return this.map.read(this.offset, this.length);
  }

  write(runs: readonly Run<Term>[], step?: number): void {
    this.map.write(this.offset, runs, step);
  }

  fill(term: Term, step?: number): void {
    this.write([runOf(this.length, term)], step);
  }

  overlaps({ map, offset, length }: Window): boolean {
    return map === this.map && offset < this.offset + this.length && this.offset < offset + length;
  }
}

/** One simulated rank's buffers. */
export class RankMemory {
  /** A copy of the output, from the moment at which the rank's plan ended. */
  result: RangeMap<Term, number> | undefined;
  /** By `BufferId`. */
  readonly #own: readonly Window[];
  readonly #borrowed = new Map<number, Window>();
  readonly #steps: Steps;
  readonly #groupBytes: number;
  readonly #element: NumberType | undefined;

  constructor(input: Window, output: Window, steps: Steps, { groupBytes, element }: CallShape) {
    const scratch = [steps.scratchBytes, steps.sharedBytes].map(
      (bytes) => new Window(new RangeMap(bytes, UNWRITTEN)),
    );
    this.#own = [input, output, ...scratch];
    this.#steps = steps;
    this.#groupBytes = groupBytes;
    this.#element = element === 'uint8Clamped' ? 'uint8' : element;
  }

  /** The range whose buffer and offset are the step's operands from `first` on. */
  rangeOf(step: number, first: number, length: number = this.#steps.operand(step, 0)): Window {
    const id = this.#steps.operand(step, first);
    const buffer = id < BufferId.Borrowed ? this.#own[id] : (this.#borrowed.get(id) as Window);
    return buffer.slice(this.#steps.operand(step, first + 1), length);
  }

  borrow(buffer: number, lent: Window): void {
    this.#borrowed.set(buffer, lent);
  }

  /** Runs a step that is no message. */
  compute(step: number): void {
    const steps = this.#steps;
    if (steps.operand(step, 0) === 0) return;
    switch (steps.code(step)) {
      case StepCode.Copy:
        return this.rangeOf(step, 1).write(this.#operandOf(step, 3), step);
      case StepCode.Reduce:
        return this.#reduce(step);
      case StepCode.CopyStrided:
        return this.#copyStrided(step);
      case StepCode.Convert:
        return this.#convert(step);
      case StepCode.Fill:
        return this.rangeOf(step, 1).fill(
          filled([steps.operand(step, 3), steps.operand(step, 4)]),
          step,
        );
    }
  }

  /** The program may now do anything with its arrays, and the scratch goes to the next call. */
  end(): void {
    const { map, offset, length } = this.#own[BufferId.Output];
    this.result = map.copy(offset, length);
    for (const buffer of this.#own) buffer.fill(RETURNED);
    this.#borrowed.clear();
  }

  #operandOf(step: number, first: number): Run<Term>[] {
    const [target, source] = [this.rangeOf(step, 1), this.rangeOf(step, first)];
    if (target.overlaps(source) && target.offset !== source.offset)
      throw new Error(`it ${faults.OVERWRITES_OPERAND}`);
    return source.read();
  }

  #reduce(step: number): void {
    if ([0, 2, 4, 6].some((operand) => this.#steps.operand(step, operand) % this.#groupBytes !== 0))
      throw new Error(`it ${faults.SPLITS_GROUP}`);
    const results: Run<Term>[] = [];
    pairRuns(this.#operandOf(step, 3), this.#operandOf(step, 5), (left, right) => {
      const content = reduced(left.content, right.content, this.#element);
      const { origin } = left.content.isConstant ? right : left;
      const fits =
        content.kind === 'invalid' || right.content.isConstant || right.origin === origin;
      results.push(runOf(left.length, fits ? content : MISMATCHED, origin));
    });
    this.rangeOf(step, 1).write(results, step);
  }

  #convert(step: number): void {
    const [to, from] = [5, 6].map((operand) => NUMBER_TYPES[this.#steps.operand(step, operand)]);
    const count = this.#steps.operand(step, 0);
    const [target, source] = [
      this.rangeOf(step, 1, count * bytesOfType(to)),
      this.rangeOf(step, 3, count * bytesOfType(from)),
    ];
    if (target.overlaps(source)) throw new Error(`it ${faults.OVERWRITES_OPERAND}`);
    const growth = bytesOfType(to) / bytesOfType(from);
    const runs = source.read().map(({ length, content, origin, scale }) => ({
      length: length * growth,
      content: converted(content, from, to, this.#element),
      origin,
      scale: scale / growth,
    }));
    target.write(runs, step);
  }

  #copyStrided(step: number): void {
    const [runBytes, rows, targetRow, sourceRow, columns, targetColumn, sourceColumn] = [
      5, 6, 7, 8, 9, 10, 11,
    ].map((operand) => this.#steps.operand(step, operand));
    const reach = (row: number, column: number): number =>
      (rows - 1) * row + (columns - 1) * column + runBytes;
    const target = this.rangeOf(step, 1, reach(targetRow, targetColumn));
    const source = this.rangeOf(step, 3, reach(sourceRow, sourceColumn));
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        const runs = source.slice(row * sourceRow + column * sourceColumn, runBytes).read();
        target.slice(row * targetRow + column * targetColumn, runBytes).write(runs, step);
      }
    }
  }
}
