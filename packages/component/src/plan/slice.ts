import type { Step } from './graph.ts';
import type { Schedule } from './schedule.ts';

/** Memory that a neighbour has lent: the step that brings it, and those that read it. */
export interface Borrowing {
  readonly arrival: Step;
  readonly readers: Step[];
}

/** One of a collective's buffers. */
export interface Memory {
  readonly schedule: Schedule;
  readonly id: number;
  readonly shared: boolean;
  readonly borrowing?: Borrowing;
}

/** How a range divides among ranks: evenly among so many, or by the bytes of each one's block. */
export type Division = number | readonly number[];

/** A range of bytes in one of a collective's buffers. */
export class Slice {
  /** @internal */ readonly memory: Memory;
  /** @internal */ readonly offset: number;
  /** In bytes. */
  readonly length: number;
  readonly #ranks: number;
  /** Where each block starts, and where the last one ends. Without it the blocks are even. */
  readonly #starts: readonly number[] | undefined;

  /** @internal */
  constructor(memory: Memory, offset: number, length: number, division: Division) {
    this.memory = memory;
    this.offset = offset;
    this.length = length;
    let end = 0;
    this.#ranks = typeof division === 'number' ? division : division.length;
    this.#starts =
      typeof division === 'number' ? undefined : [0, ...division.map((bytes) => (end += bytes))];
  }

  /** Whether it can be lent: it is from `plan.shared`, or lies in an array from `mpi.alloc`. */
  get shared(): boolean {
    return this.memory.shared;
  }

  /** The part from `offset`: `length` bytes, or all the rest. */
  slice(offset: number, length: number = this.length - offset): Slice {
    if (
      !(offset >= 0 && length >= 0 && offset + length <= this.length) ||
      (offset % 1 || length % 1) !== 0
    )
      this.memory.schedule.reject(
        `it takes ${length} bytes at ${offset} from a range of ${this.length}`,
      );
    return new Slice(this.memory, this.offset + offset, length, this.#ranks);
  }

  /** A rank's block: as the call's counts say, or else an even share that splits no group. */
  block(rank: number): Slice {
    return this.blocks(rank, rank + 1);
  }

  /** The blocks of the ranks from `first` up to, but without, `end`. */
  blocks(first: number, end: number): Slice {
    if (!(
      Number.isInteger(first) &&
      Number.isInteger(end) &&
      first >= 0 &&
      first <= end &&
      end <= this.#ranks
    ))
      this.memory.schedule.reject(
        `it takes block ${first < 0 ? first : end - 1} of ${this.#ranks}`,
      );
    const start = this.#starts?.[first] ?? this.#cut(first, this.#ranks);
    return this.slice(start, (this.#starts?.[end] ?? this.#cut(end, this.#ranks)) - start);
  }

  /** One of `count` even parts that split no group. */
  part(index: number, count: number): Slice {
    const start = this.#cut(index, count);
    return this.slice(start, this.#cut(index + 1, count) - start);
  }

  /** The same bytes, with other blocks. */
  divided(division: Division): Slice {
    return new Slice(this.memory, this.offset, this.length, division);
  }

  #cut(index: number, count: number): number {
    const { groupBytes } = this.memory.schedule;
    return Math.floor(((this.length / groupBytes) * index) / count) * groupBytes;
  }
}
