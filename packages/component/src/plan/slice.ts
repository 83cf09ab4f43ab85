import type { BufferId } from './codes.ts';
import type { Graph } from './graph.ts';

/** How a range divides among the ranks. */
export interface Division {
  readonly ranks: number;
  readonly groupBytes: number;
  /** Where each block starts, and where the last one ends. Without it the blocks are even. */
  readonly starts?: readonly number[];
}

/** A range of bytes in one of a collective's buffers. */
export class Slice {
  /** @internal */ readonly graph: Graph;
  /** @internal */ readonly buffer: BufferId;
  /** @internal */ readonly offset: number;
  /** In bytes. */
  readonly length: number;
  readonly #division: Division;

  /** @internal */
  constructor(graph: Graph, buffer: BufferId, offset: number, length: number, division: Division) {
    this.graph = graph;
    this.buffer = buffer;
    this.offset = offset;
    this.length = length;
    this.#division = division;
  }

  /** The part from `offset`: `length` bytes, or all the rest. */
  slice(offset: number, length: number = this.length - offset): Slice {
    if (!(offset >= 0 && length >= 0 && offset + length <= this.length)) {
      this.graph.reject(`it takes ${length} bytes at ${offset} from a range of ${this.length}`);
    }
    const division = { ...this.#division, starts: undefined };
    return new Slice(this.graph, this.buffer, this.offset + offset, length, division);
  }

  /** A rank's block: as the call's counts say, or else an even share that splits no group. */
  block(rank: number): Slice {
    if (!Number.isInteger(rank) || rank < 0 || rank >= this.#division.ranks) {
      this.graph.reject(`it takes block ${rank} of ${this.#division.ranks}`);
    }
    const start = this.#startOf(rank);
    return this.slice(start, this.#startOf(rank + 1) - start);
  }

  #startOf(rank: number): number {
    const { ranks, groupBytes, starts } = this.#division;
    return starts?.[rank] ?? Math.floor(((this.length / groupBytes) * rank) / ranks) * groupBytes;
  }
}
