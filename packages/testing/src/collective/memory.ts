import { codes } from '@tsmpi/component';
import { faults } from '@tsmpi/component/internal';
import type { Steps } from './steps.ts';

const { BufferId, StepCode } = codes;
const ELEMENT_BYTES = Uint32Array.BYTES_PER_ELEMENT;

/** Combines two elements of 32 bits. `left` comes from the lower ranks. */
export type Combine = (left: number, right: number) => number;

function elementAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

function copyStrided(
  target: Uint8Array,
  source: Uint8Array,
  word: (index: number) => number,
): void {
  for (let row = 0; row < word(1); row++) {
    for (let column = 0; column < word(4); column++) {
      const from = row * word(3) + column * word(6);
      target.set(source.subarray(from, from + word(0)), row * word(2) + column * word(5));
    }
  }
}

/** One simulated rank's buffers. */
export class RankMemory {
  /** Copies, from the moment at which the rank's plan ended. */
  final: { input: Uint8Array; output: Uint8Array } | undefined;
  /** By `BufferId`. */
  readonly #own: readonly Uint8Array[];
  readonly #borrowed = new Map<number, Uint8Array>();
  readonly #combine: Combine;

  constructor(
    input: Uint8Array,
    output: Uint8Array,
    { scratchBytes, sharedBytes }: Steps,
    combine: Combine,
  ) {
    this.#own = [
      input,
      output,
      ...[scratchBytes, sharedBytes].map((bytes) => new Uint8Array(bytes).fill(0xcc)),
    ];
    this.#combine = combine;
  }

  view(buffer: number, offset: number, length: number): Uint8Array {
    const whole = this.#buffer(buffer);
    if (!(offset >= 0 && length >= 0 && offset + length <= whole.length))
      throw new Error(`a step takes ${length} bytes at ${offset} from a buffer of ${whole.length}`);
    return whole.subarray(offset, offset + length);
  }

  borrow(buffer: number, lent: Uint8Array): void {
    this.#borrowed.set(buffer, lent);
  }

  /** Runs a copy or a reduce step. */
  compute(steps: Steps, step: number): void {
    const length = steps.operand(step, 0);
    if (length === 0 || steps.code(step) === StepCode.HandBack) return;
    const [target, to] = [this.#buffer(steps.operand(step, 1)), steps.operand(step, 2)];
    const [left, from] = [this.#buffer(steps.operand(step, 3)), steps.operand(step, 4)];
    if (steps.code(step) === StepCode.CopyStrided)
      return copyStrided(target.subarray(to), left.subarray(from), (index) =>
        steps.operand(step, 5 + index),
      );
    const sides = steps.code(step) === StepCode.Copy ? [1, 3] : [1, 3, 5];
    for (const side of sides)
      this.view(steps.operand(step, side), steps.operand(step, side + 1), length);
    const distance = Math.abs(target.byteOffset + to - left.byteOffset - from);
    if (distance > 0 && distance < length && target.buffer === left.buffer)
      throw new Error(`step ${step} ${faults.OVERWRITES_OPERAND}`);
    if (steps.code(step) === StepCode.Copy) {
      for (let at = 0; at < length; at++) target[to + at] = left[from + at];
      return;
    }
    const [right, second] = [this.#buffer(steps.operand(step, 5)), steps.operand(step, 6)];
    if ((length | to | from | second) % ELEMENT_BYTES !== 0)
      throw new Error(`step ${step} ${faults.SPLITS_GROUP}`);
    for (let at = 0; at < length; at += ELEMENT_BYTES) {
      const result = this.#combine(elementAt(left, from + at), elementAt(right, second + at));
      for (let byte = 0; byte < ELEMENT_BYTES; byte++)
        target[to + at + byte] = result >>> (8 * byte);
    }
  }

  /** The program may now do anything with its arrays, and the scratch goes to the next call. */
  end(): void {
    this.final = {
      input: this.#buffer(BufferId.Input).slice(),
      output: this.#buffer(BufferId.Output).slice(),
    };
    for (const buffer of this.#own) buffer.fill(0xdd);
    this.#borrowed.clear();
  }

  #buffer(id: number): Uint8Array {
    return id < BufferId.Borrowed ? this.#own[id] : (this.#borrowed.get(id) as Uint8Array);
  }
}
