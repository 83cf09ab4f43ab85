// A simulated rank's buffers as real bytes. The checkers' own memory follows only ranges.
import { codes } from '@tsmpi/component';

const { BufferId, StepCode } = codes;

/** It knows one reduction: the sum of 32-bit integers. */
export class ByteMemory {
  /** A copy of the output, from the moment at which the rank's plan ended. */
  result;
  /** By `BufferId`. */
  #buffers;
  #steps;

  constructor(input, output, steps) {
    const scratch = [steps.scratchBytes, steps.sharedBytes].map((bytes) =>
      Buffer.alloc(bytes, 0xcc),
    );
    this.#buffers = [Buffer.from(input), Buffer.from(output), ...scratch];
    this.#steps = steps;
  }

  rangeOf(step, first) {
    const bytes = this.#from(step, first).subarray(0, this.#steps.operand(step, 0));
    return {
      bytes,
      read: () => [Buffer.from(bytes)],
      write: ([data]) => bytes.set(data),
      fill: () => bytes.fill(0xee),
    };
  }

  borrow(buffer, { bytes }) {
    this.#buffers[buffer] = bytes;
  }

  compute(step) {
    const code = this.#steps.code(step);
    const length = this.#steps.operand(step, 0);
    if (length === 0 || code === StepCode.HandBack) return;
    const [target, left] = [this.#from(step, 1), this.#from(step, 3)];
    if (code === StepCode.CopyStrided) return this.#copyStrided(step, target, left);
    if (code === StepCode.Copy) return void left.copy(target, 0, 0, length);
    const right = this.#from(step, 5);
    for (let at = 0; at < length; at += 4)
      target.writeInt32LE((left.readInt32LE(at) + right.readInt32LE(at)) | 0, at);
  }

  end() {
    this.result = Buffer.from(this.#buffers[BufferId.Output]);
    for (const buffer of this.#buffers.slice(0, BufferId.Borrowed)) buffer.fill(0xdd);
  }

  #from(step, first) {
    const buffer = this.#buffers[this.#steps.operand(step, first)];
    return buffer.subarray(this.#steps.operand(step, first + 1));
  }

  #copyStrided(step, target, source) {
    const [runBytes, rows, targetRow, sourceRow, columns, targetColumn, sourceColumn] = [
      5, 6, 7, 8, 9, 10, 11,
    ].map((operand) => this.#steps.operand(step, operand));
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        const from = row * sourceRow + column * sourceColumn;
        source.copy(target, row * targetRow + column * targetColumn, from, from + runBytes);
      }
    }
  }
}
