import { arraysOf } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';

/** After so many arrays or bytes without a flush, an origin waits for its target. That bounds its memory. */
const MAX_ARRAYS = 4096;
const MAX_BYTES = 2 ** 28;

/** The arrays and views of the accesses to one target that the engine may still use, from the oldest. */
export class Unflushed {
  private readonly arrays: Payload[] = [];
  /** How many have been released. */
  private released = 0;
  private bytes = 0;

  get isEmpty(): boolean {
    return this.arrays.length === 0;
  }

  get isFull(): boolean {
    return this.arrays.length >= MAX_ARRAYS || this.bytes >= MAX_BYTES;
  }

  /** How many have ever been added. */
  get added(): number {
    return this.released + this.arrays.length;
  }

  add(array: Payload | undefined): void {
    if (!array) return;
    this.arrays.push(array);
    this.bytes += array.byteLength;
  }

  /** Releases those that had been added when `added` was `end`. */
  release(end: number = this.added): void {
    if (end <= this.released) return;
    for (const { byteLength } of this.arrays.splice(0, end - this.released))
      this.bytes -= byteLength;
    this.released = end;
    // An array that has been transferred no longer has its length.
    if (this.isEmpty) this.bytes = 0;
  }

  uses(buffer: ArrayBufferLike): boolean {
    return this.arrays.some((array) => arraysOf(array).some((part) => part.buffer === buffer));
  }
}
