import { cutAt, evenBlocks, listedBlocks } from './blocks.ts';
import type { Blocks, Division } from './blocks.ts';
import type { Step } from './step.ts';
import type { Schedule } from './schedule.ts';
import { add, min, subtract } from './value.ts';
import type { Value } from './value.ts';

/** Memory that a neighbour has lent: the step that brings it, and those that read it. */
export interface Borrowing {
  readonly arrival: Step;
  readonly readers: Step[];
}

/** One of the call's arrays, one allocation of scratch, or what a neighbour has lent. */
export interface Memory {
  readonly schedule: Schedule;
  readonly id: number;
  readonly shared: boolean;
  readonly borrowing?: Borrowing;
}

/** A range of bytes in one of a collective's buffers. */
export class Slice {
  /** @internal */ readonly memory: Memory;
  /** @internal */ readonly offset: Value;
  /** Its length, which may be known only when the plan starts. */
  readonly bytes: Value;
  /** A number stands for an even division among so many ranks. */
  readonly #blocks: Blocks | number;

  /** @internal */
  constructor(memory: Memory, offset: Value, bytes: Value, blocks: Blocks | number) {
    this.memory = memory;
    this.offset = offset;
    this.bytes = bytes;
    this.#blocks = blocks;
  }

  /** `bytes` as a number. A plan that reads it serves calls of these exact lengths alone. */
  get length(): number {
    return this.memory.schedule.arguments.exact(this.bytes);
  }

  /** Whether it can be lent: it is from `plan.shared`, or lies in an array from `mpi.alloc`. */
  get shared(): boolean {
    return this.memory.shared;
  }

  /** The part from `offset`: so many `bytes`, or all the rest. */
  slice(offset: Value, bytes: Value = subtract(this.bytes, offset)): Slice {
    const part = this.#cut(offset, bytes);
    // The check holds for this call only. A call that would fail it must not reuse the plan.
    const planArguments = this.memory.schedule.arguments;
    if (offset !== 0 || !planArguments.areSame(bytes, this.bytes))
      planArguments.isNegative(min(min(offset, bytes), subtract(this.bytes, add(offset, bytes))));
    return part;
  }

  /** A rank's block: as the call's counts say, or else an even share that splits no group. */
  block(rank: Value): Slice {
    const planArguments = this.memory.schedule.arguments;
    const span = planArguments.isVarying(rank) && this.#division().spanOf?.(rank);
    if (span) return this.#cut(...span);
    const known = planArguments.exact(rank);
    return this.blocks(known, known + 1);
  }

  /** The blocks of the ranks from `first` up to, but without, `end`. */
  blocks(first: number, end: number): Slice {
    const { schedule } = this.memory;
    const blocks = this.#division();
    const whole = Number.isInteger(first) && Number.isInteger(end);
    if (!(whole && first >= 0 && first <= end && end <= blocks.ranks))
      schedule.reject(`it takes block ${first < 0 ? first : end - 1} of ${blocks.ranks}`);
    const [offset, bytes] = blocks.span(first, end);
    return blocks.fit ? this.#cut(offset, bytes) : this.slice(offset, bytes);
  }

  /** One of `count` even parts that split no group. */
  part(index: number, count: Value): Slice {
    const part = this.parts(index, index + 1, count);
    this.memory.schedule.arguments.isPositive(subtract(count, index));
    return part;
  }

  /** The same bytes, with other blocks. */
  divided(division: Division | readonly Value[]): Slice {
    return this.withBlocks(typeof division === 'number' ? division : listedBlocks(division));
  }

  /** @internal The parts from `first` up to, but without, `end`. */
  parts(first: Value, end: Value, count: Value): Slice {
    const { groupBytes } = this.memory.schedule;
    const start = cutAt(this.bytes, first, count, groupBytes);
    return this.#cut(start, subtract(cutAt(this.bytes, end, count, groupBytes), start));
  }

  /** @internal */
  withBlocks(blocks: Blocks | number): Slice {
    return new Slice(this.memory, this.offset, this.bytes, blocks);
  }

  #division(): Blocks {
    return typeof this.#blocks === 'number'
      ? evenBlocks(this.#blocks, this.bytes, this.memory.schedule.groupBytes)
      : this.#blocks;
  }

  #cut(offset: Value, bytes: Value): Slice {
    const { schedule } = this.memory;
    const start = schedule.arguments.current(offset);
    const length = schedule.arguments.current(bytes);
    const whole = schedule.arguments.current(this.bytes);
    const fits = start >= 0 && length >= 0 && start + length <= whole && !(start % 1 || length % 1);
    // A range that changes within a loop is left to the engine, which checks each iteration's.
    if (!fits && ![offset, bytes, this.bytes].some((value) => schedule.arguments.isVarying(value)))
      schedule.reject(`it takes ${length} bytes at ${start} from a range of ${whole}`);
    const ranks = typeof this.#blocks === 'number' ? this.#blocks : this.#blocks.ranks;
    return new Slice(this.memory, add(this.offset, offset), bytes, ranks);
  }
}
