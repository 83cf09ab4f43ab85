import { codes } from '@tsmpi/component';
import { faults } from '@tsmpi/component/internal';
import type { Program } from './compiled.ts';
import type { SimEndpoint } from './endpoint.ts';

const { StepCode, Variable, REGION_WORDS } = codes;

/** Connects a plan instance to the other side of its message. */
export interface Matching {
  /** Sends the RTS (an announce step) or the RTR (an offer step), and then calls `sent`. */
  open(words: number[], inlineBytes: number, sent: () => void): void;
  /** The other side's top-level plan instance, or undefined if it has not started. */
  other(): PlanInstance | undefined;
}

/** A byte range of the message's buffer. */
interface BufferRange {
  readonly offset: number;
  readonly length: number;
}

/** Interprets one side's plan, or its loop body for one chunk, by the native executor's rules. */
export class PlanInstance {
  /** The offset of the sentinel byte, and the value that it overwrote. */
  sentinel?: { readonly offset: number; readonly savedByte: number };
  readonly #program: Program;
  readonly #endpoint: SimEndpoint;
  readonly #matching: Matching;
  readonly #range: BufferRange;
  readonly #isChunk: boolean;
  readonly #onEnd: () => void;
  readonly #variables: number[] = [];
  readonly #started = new Set<number>();
  readonly #finished = new Set<number>();
  /** For each step, how many control messages or bytes have arrived for it. */
  readonly #arrived = new Map<number, number>();
  readonly #regions = new Map<number, BufferRange & { readonly key: number }>();
  readonly #chunks = new Map<number, PlanInstance>();
  #sentinelChanged = false;
  #hasEnded = false;

  constructor(
    program: Program,
    endpoint: SimEndpoint,
    matching: Matching,
    range: BufferRange,
    isChunk: boolean,
    onEnd: () => void,
  ) {
    this.#program = program;
    this.#endpoint = endpoint;
    this.#matching = matching;
    this.#range = range;
    this.#isChunk = isChunk;
    this.#onEnd = onEnd;
  }

  /** Starts the plan. `words` are the fields of the peer's RTS or RTR. */
  start(words: readonly number[]): this {
    const { network, memory } = this.#endpoint;
    const variables = this.#variables;
    variables[Variable.Length] = this.#range.length;
    variables[Variable.Address] = memory.address + this.#range.offset;
    variables[Variable.Random] = Math.floor(256 * network.random());
    variables[Variable.ReadsInOrder] = variables[Variable.WritesInOrder] = Number(
      network.hardware.inOrder,
    );
    variables[Variable.BlockBytes] = network.hardware.blockBytes;
    variables[Variable.EagerBytes] = network.hardware.fragmentBytes;
    variables[Variable.Caching] = Number(network.caching);
    this.#store(Variable.Announced, words);
    network.at(network.now, () => this.#startReady());
    return this;
  }

  #store(first: number, words: readonly number[]): void {
    words.forEach((word, index) => (this.#variables[first + index] = word));
  }

  #operands(step: number): number[] {
    return this.#program.steps[step].operands.map((operand) => operand(this.#variables));
  }

  #startReady(): void {
    this.#program.steps.forEach(({ after }, step) => {
      if (this.#started.has(step) || !after.every((earlier) => this.#finished.has(earlier))) return;
      this.#started.add(step);
      this.#execute(step, this.#operands(step), () => this.#finish(step));
    });
  }

  #finish(step: number): void {
    if (this.#finished.has(step)) return;
    const isOver = this.#finished.add(step).size === this.#program.steps.length;
    if (!this.#hasEnded && (isOver || this.#hasLanded())) {
      this.#hasEnded = true;
      this.#onEnd();
    }
    this.#startReady();
  }

  /** Whether only the completion entry of the read that has changed the sentinel is still to come. */
  #hasLanded(): boolean {
    if (!this.#sentinelChanged || !this.#endpoint.network.hardware.inOrder) return false;
    const left = [...this.#program.steps.entries()].filter(
      ([step, { code }]) => !this.#finished.has(step) && code !== StepCode.Release,
    );
    if (left.length !== 1) return false;
    const [[step, { code }]] = left;
    if (code !== StepCode.Read || !this.#started.has(step)) return false;
    const [region, offset, length] = this.#operands(step);
    return (this.#regions.get(region)?.offset ?? 0) + offset + length - 1 === this.sentinel?.offset;
  }

  /** Checks a range against this instance's part of the buffer, and returns its absolute offset. */
  #checkedOffset(offset: number, length: number): number {
    if (offset < 0 || length < 0 || offset + length > this.#range.length)
      this.#endpoint.fail(faults.OUTSIDE_MESSAGE);
    return this.#range.offset + offset;
  }

  #execute(step: number, operands: number[], done: () => void): void {
    const endpoint = this.#endpoint;
    const [first, second, third, fourth] = operands;
    switch (this.#program.steps[step].code) {
      case StepCode.Register: {
        const offset = this.#checkedOffset(third, fourth);
        return endpoint.register(offset, offset + fourth, operands[4], (key) => {
          this.#regions.set(first, { offset, length: fourth, key });
          this.#store(second, [
            endpoint.memory.address + offset,
            fourth,
            ...Array<number>(REGION_WORDS - 2).fill(key),
          ]);
          done();
        });
      }
      case StepCode.Release:
        return endpoint.release(this.#regions.get(first)?.key ?? 0, done);
      case StepCode.Announce:
        this.#checkedOffset(0, first);
        return this.#matching.open(operands.slice(1), first, done);
      case StepCode.Offer:
        return this.#matching.open(operands, 0, done);
      case StepCode.Notify:
        return second === 0 ? done() : this.#notify(first, operands.slice(2), done);
      case StepCode.Read:
      case StepCode.Write:
        return third === 0 ? done() : this.#transfer(operands, done);
      case StepCode.SendFragments:
        return this.#sendFragments(first, this.#checkedOffset(second, third), third, fourth, done);
      case StepCode.Peek:
        this.#variables[first] = endpoint.memory.bytes[this.#checkedOffset(second, 1)];
        return done();
      case StepCode.SetSentinel:
        this.sentinel = {
          offset: this.#checkedOffset(first, 1),
          savedByte: endpoint.memory.bytes[first],
        };
        endpoint.memory.bytes[first] = second;
        return done();
      case StepCode.Watch:
        endpoint.watchers.add(() => {
          if (endpoint.memory.bytes[third] === (fourth & 0xff)) return;
          this.#sentinelChanged = true;
          done();
        });
        return this.#recordArrival(step, 0);
      case StepCode.ForEachChunk:
        return this.#forEachChunk(operands, done);
      default:
        return this.#recordArrival(step, 0);
    }
  }

  /**
   * Counts an arrival for a waiting step, and finishes the step once it has all that it expects.
   */
  #recordArrival(step: number, amount: number): void {
    const total = (this.#arrived.get(step) ?? 0) + amount;
    this.#arrived.set(step, total);
    if (!this.#started.has(step)) return;
    const { code } = this.#program.steps[step];
    const needed =
      code === StepCode.Expect || code === StepCode.Watch ? 1 : this.#operands(step)[0];
    if (total > needed) this.#endpoint.fail(faults.TOO_MUCH);
    if (total === needed) this.#finish(step);
  }

  #notify(step: number, words: number[], done: () => void): void {
    this.#endpoint.network.controlMessages++;
    this.#endpoint.send(0, done, () => {
      const root =
        this.#matching.other() ??
        this.#endpoint.fail('sends a notice before the other side has started');
      const run = this.#isChunk ? root.#chunkAt(this.#range) : root;
      run.#store(run.#operands(step)[0], words);
      run.#recordArrival(step, 1);
    });
  }

  #transfer(
    [region, offset, length, remoteOffset, address, remoteLength, key]: number[],
    done: () => void,
  ): void {
    const local = this.#regions.get(region);
    if (
      !local ||
      offset < 0 ||
      length < 0 ||
      offset + length > local.length ||
      remoteOffset < 0 ||
      remoteOffset + length > remoteLength
    ) {
      return this.#endpoint.fail(faults.OUTSIDE_REGION);
    }
    const remote = address + remoteOffset - this.#endpoint.peer.memory.address;
    this.#endpoint.transfer([local.offset + offset, local.key], [remote, key], length, done);
  }

  #sendFragments(
    step: number,
    offset: number,
    length: number,
    chunk: number,
    done: () => void,
  ): void {
    if (length === 0) return done();
    const endpoint = this.#endpoint;
    const bytes = Math.min(length, Math.max(chunk, 1), endpoint.network.hardware.fragmentBytes);
    const data = endpoint.memory.bytes.slice(offset, offset + bytes);
    const arrived = (): void => {
      endpoint.peer.land(offset, data);
      const other = this.#matching.other();
      if (other) other.#recordArrival(step, bytes);
    };
    endpoint.send(
      bytes,
      () => this.#sendFragments(step, offset + bytes, length - bytes, chunk, done),
      arrived,
    );
  }

  #startChunk(range: BufferRange, onEnd: () => void): PlanInstance {
    this.#checkedOffset(range.offset, range.length);
    const end = (): void => {
      this.#chunks.delete(range.offset);
      onEnd();
    };
    const chunk = new PlanInstance(
      this.#program.body ?? { steps: [] },
      this.#endpoint,
      this.#matching,
      range,
      true,
      end,
    );
    this.#chunks.set(range.offset, chunk);
    return chunk.start([]);
  }

  #chunkAt(range: BufferRange): PlanInstance {
    const loop = this.#program.steps.findIndex(({ code }) => code === StepCode.AwaitChunks);
    const known = this.#chunks.get(range.offset);
    if (!known && loop < 0) this.#endpoint.fail('is sent a notice for a chunk that has ended');
    return known ?? this.#startChunk(range, () => this.#recordArrival(loop, range.length));
  }

  #forEachChunk([total, start, chunkBytes, depth, ...phases]: number[], done: () => void): void {
    const maxBytes = Math.max(chunkBytes, 1);
    let offset = start;
    const refill = (): void => {
      while (offset < start + total && this.#chunks.size < Math.max(depth, 1)) {
        const length = Math.min(
          start + total - offset,
          ...phases.map((phase) => maxBytes - ((phase + offset) % maxBytes)),
        );
        this.#startChunk({ offset, length }, refill);
        offset += length;
      }
      if (this.#chunks.size === 0) done();
    };
    refill();
  }
}
