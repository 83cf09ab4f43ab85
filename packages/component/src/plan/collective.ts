import { describeValue } from '../errors.ts';
import { BufferId, StepCode } from './codes.ts';
import { Graph } from './graph.ts';
import type { After, CompiledPlan, Step, StepOptions } from './graph.ts';
import { Slice } from './slice.ts';

export interface ReduceOptions extends StepOptions {
  /** Where the result goes. The default is the right operand. */
  readonly into?: Slice;
}

const CACHE_LINE_BYTES = 64;

/**
 * Builds one rank's part of a collective. The nth `send` to a peer pairs with that peer's nth
 * `recv` from this rank, counted in the order of building, whenever they come to run.
 */
export class CollectivePlan {
  readonly #graph: Graph;
  readonly #members: ArrayLike<number>;
  readonly #groupBytes: number;
  readonly #sent = new Map<number, number>();
  readonly #received = new Map<number, number>();
  #scratchBytes = 0;
  /** A step that every later one waits for. */
  #prologue?: Step;

  /** @internal `members` holds the world rank of each of the communicator's ranks. */
  constructor(component: string, members: ArrayLike<number>, groupBytes: number) {
    this.#graph = new Graph(component);
    this.#members = members;
    this.#groupBytes = groupBytes;
  }

  /** Uninitialised memory that lasts as long as one run. */
  scratch(bytes: number): Slice {
    if (!Number.isSafeInteger(bytes) || bytes < 0) {
      this.#graph.reject(`it asks for ${describeValue(bytes)} bytes of scratch`);
    }
    const unit = this.#groupBytes * Math.ceil(CACHE_LINE_BYTES / this.#groupBytes);
    const offset = Math.ceil(this.#scratchBytes / unit) * unit;
    this.#scratchBytes = offset + bytes;
    return this.#slice(BufferId.Scratch, offset, bytes);
  }

  /** Finishes when `source` may be changed again. */
  send(source: Slice, peer: number, { after }: StepOptions = {}): Step {
    const operands = [...this.#read(source), ...this.#address(peer, this.#sent)];
    return this.#add(StepCode.Send, source.length, operands, after);
  }

  /** The peer's message must be exactly as long as `target`. */
  recv(target: Slice, peer: number, { after }: StepOptions = {}): Step {
    const operands = [...this.#written(target), ...this.#address(peer, this.#received)];
    return this.#add(StepCode.Receive, target.length, operands, after);
  }

  /** Costs nothing if both are the same memory. */
  copy(source: Slice, target: Slice, { after }: StepOptions = {}): Step {
    const operands = [...this.#written(target), ...this.#read(source, target.length)];
    return this.#add(StepCode.Copy, target.length, operands, after);
  }

  /** Applies the call's operator. `left` holds the data of the lower ranks. */
  reduce(left: Slice, right: Slice, { into = right, after }: ReduceOptions = {}): Step {
    const operands = [
      ...this.#written(into),
      ...this.#read(left, into.length),
      ...this.#read(right, into.length),
    ];
    return this.#add(StepCode.Reduce, into.length, operands, after);
  }

  /** @internal The whole of the input or the output. */
  whole(buffer: BufferId, bytes: number, blockBytes?: readonly number[]): Slice {
    let end = 0;
    const starts = blockBytes && [0, ...blockBytes.map((block) => (end += block))];
    return this.#slice(buffer, 0, bytes, starts);
  }

  /** @internal Copies the input to scratch before any other step, and returns the copy. */
  stage(input: Slice, blockBytes?: readonly number[]): Slice {
    this.#prologue = this.copy(input, this.scratch(input.length));
    return this.whole(BufferId.Scratch, input.length, blockBytes);
  }

  /** @internal */
  compile(): CompiledPlan {
    return this.#graph.compile({ scratchBytes: this.#scratchBytes });
  }

  #slice(buffer: BufferId, offset: number, bytes: number, starts?: readonly number[]): Slice {
    const division = { ranks: this.#members.length, groupBytes: this.#groupBytes, starts };
    return new Slice(this.#graph, buffer, offset, bytes, division);
  }

  #add(code: StepCode, length: number, operands: number[], after: After): Step {
    return this.#graph.add(code, [length, ...operands], [after, this.#prologue]);
  }

  #read(slice: Slice, length?: number): number[] {
    if ((slice as Partial<Slice> | undefined)?.graph !== this.#graph) {
      this.#graph.reject(`a step has an unknown operand, ${describeValue(slice)}`);
    }
    if (length !== undefined && slice.length !== length) {
      this.#graph.reject(`a step pairs a range of ${slice.length} bytes with one of ${length}`);
    }
    return [slice.buffer, slice.offset];
  }

  #written(slice: Slice): number[] {
    const operands = this.#read(slice);
    if (slice.buffer === BufferId.Input) this.#graph.reject('a step writes to the input');
    return operands;
  }

  #address(peer: number, counts: Map<number, number>): number[] {
    if (!Number.isInteger(peer) || peer < 0 || peer >= this.#members.length) {
      this.#graph.reject(`a step names rank ${describeValue(peer)} of ${this.#members.length}`);
    }
    const ordinal = counts.get(peer) ?? 0;
    counts.set(peer, ordinal + 1);
    return [this.#members[peer], ordinal];
  }
}
