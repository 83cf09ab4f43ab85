import { codes } from '@tsmpi/component';
import { faults, nameOfStep } from '@tsmpi/component/internal';
import { cutChunks } from './chunks.ts';
import type { BufferRange } from './chunks.ts';
import type { Program } from './compiled.ts';
import { blaming } from './endpoint.ts';
import type { SimEndpoint } from './endpoint.ts';

const { StepCode, Variable, REGION_WORDS } = codes;

/** In a run that is abridged, a step sends at most so many fragments. */
const MAX_FRAGMENTS = 24;

/** What all instances of one side's plan share. */
export interface Side {
  readonly endpoint: SimEndpoint;
  readonly eagerBytes: number;
  /** By default each instance draws one. */
  readonly randomByte?: number;
  /** Whether to leave out the middle of long loops, and to lengthen fragments. */
  readonly abridges: boolean;
  /** Set once the side has given its plan up. No more steps start. */
  stopped: boolean;
  /** Whether it has heard from the other side's plan, and so can address that. */
  knowsPeer: boolean;
  /** The offset of the sentinel byte, and the value that it overwrote. */
  sentinel?: { readonly offset: number; readonly savedByte: number };
  /** Sends the RTS (an announce step) or the RTR (an offer step), and then calls `sent`. */
  open(words: number[], inlineBytes: number, step: string, sent: () => void): void;
  /** The other side's top-level plan instance, or undefined if it has none. */
  other(): PlanInstance | undefined;
  /** Returns false, and stops the side, if this registration is to fail. */
  mayRegister(): boolean;
  /** A control message has arrived. */
  onNotice(): void;
}

/** Interprets one side's plan, or its loop body for one chunk, by the native executor's rules. */
export class PlanInstance {
  readonly #program: Program;
  readonly #side: Side;
  readonly #endpoint: SimEndpoint;
  readonly #range: BufferRange;
  readonly #isChunk: boolean;
  readonly #onEnd: () => void;
  readonly #variables: number[] = [];
  readonly #started = new Set<number>();
  readonly #finished = new Set<number>();
  readonly #skipped = new Set<number>();
  /** For each step, how many control messages or bytes have arrived for it. */
  readonly #arrived = new Map<number, number>();
  readonly #regions = new Map<number, BufferRange & { readonly key: number }>();
  readonly #chunks = new Map<number, PlanInstance>();
  #sentinelChanged = false;
  #hasEnded = false;

  constructor(
    program: Program,
    side: Side,
    range: BufferRange,
    isChunk: boolean,
    onEnd: () => void,
  ) {
    this.#program = program;
    this.#side = side;
    this.#endpoint = side.endpoint;
    this.#range = range;
    this.#isChunk = isChunk;
    this.#onEnd = onEnd;
  }

  /** Starts the plan. `words` are the fields of the peer's RTS or RTR. */
  start(words: readonly number[]): this {
    const { network, memory } = this.#endpoint;
    const variables = this.#variables;
    variables[Variable.Length] = this.#range.length;
    variables[Variable.Shared] = Number(memory.isShared);
    variables[Variable.Address] = memory.address + this.#range.offset;
    variables[Variable.Random] = this.#side.randomByte ?? Math.floor(256 * network.random());
    variables[Variable.ReadsInOrder] = Number(network.inOrder.reads);
    variables[Variable.WritesInOrder] = Number(network.inOrder.writes);
    variables[Variable.BlockBytes] = network.hardware.blockBytes;
    variables[Variable.EagerBytes] = this.#side.eagerBytes;
    variables[Variable.Caching] = Number(network.caching);
    this.#store(Variable.Announced, words);
    network.at(network.now, () => this.#startReady());
    return this;
  }

  /** Describes the steps that have started and not finished. */
  waiting(): string[] {
    const [chunk] = this.#chunks.values();
    const own = [...this.#started].filter((step) => !this.#finished.has(step));
    return chunk?.waiting() ?? own.map((step) => this.#describe(step));
  }

  #describe(step: number): string {
    const owner = this.#isChunk ? `chunk at offset ${this.#range.offset}` : 'plan';
    return `step ${step} of the ${this.#endpoint.role}'s ${owner} (${nameOfStep(this.#program.steps[step])})`;
  }

  #store(first: number, words: readonly number[]): void {
    words.forEach((word, index) => (this.#variables[first + index] = word));
  }

  #operands(step: number): number[] {
    return this.#program.steps[step].operands.map((operand) => operand(this.#variables));
  }

  #startReady(): void {
    this.#program.steps.forEach(({ after, when }, step) => {
      if (this.#side.stopped || this.#started.has(step)) return;
      if (!after.every((earlier) => this.#finished.has(earlier))) return;
      this.#started.add(step);
      blaming(this.#describe(step), () => {
        if (when(this.#variables) === 0) this.#skip(step);
        else this.#execute(step, this.#operands(step), () => this.#finish(step));
      });
    });
  }

  #skip(step: number): void {
    const hasChunks =
      this.#program.steps[step].code === StepCode.AwaitChunks && this.#chunks.size > 0;
    this.#skipped.add(step);
    this.#recordArrival(step, Number(hasChunks));
    this.#finish(step);
  }

  #finish(step: number): void {
    if (this.#finished.has(step) || this.#side.stopped) return;
    const isOver = this.#finished.add(step).size === this.#program.steps.length;
    for (const { key } of isOver ? this.#regions.values() : []) this.#endpoint.regions.delete(key);
    if (!this.#hasEnded && (isOver || this.#hasLanded())) {
      this.#hasEnded = true;
      this.#onEnd();
    }
    this.#startReady();
  }

  /** Whether only the completion entry of the read that has changed the sentinel is still to come. */
  #hasLanded(): boolean {
    if (!this.#sentinelChanged || !this.#endpoint.network.inOrder.reads) return false;
    const left = [...this.#program.steps.entries()].filter(
      ([step, { code }]) => !this.#finished.has(step) && code !== StepCode.Release,
    );
    if (left.length !== 1) return false;
    const [[step, { code }]] = left;
    if (code !== StepCode.Read || !this.#started.has(step)) return false;
    const [region, offset, length] = this.#operands(step);
    const last = (this.#regions.get(region)?.offset ?? 0) + offset + length - 1;
    return last === this.#side.sentinel?.offset;
  }

  /** Checks a range against this instance's part of the buffer, and returns its absolute offset. */
  #checkedOffset(offset: number, length: number): number {
    if (offset < 0 || length < 0 || offset + length > this.#range.length)
      this.#endpoint.fail(`${faults.OUTSIDE_MESSAGE}, with ${length} bytes at offset ${offset}`);
    return this.#range.offset + offset;
  }

  #execute(step: number, operands: number[], done: () => void): void {
    const [side, endpoint] = [this.#side, this.#endpoint];
    const [first, second, third, fourth] = operands;
    switch (this.#program.steps[step].code) {
      case StepCode.Register:
        return this.#register(operands, done);
      case StepCode.Release:
        return endpoint.release(this.#regions.get(first)?.key ?? 0, done);
      case StepCode.Announce:
        this.#checkedOffset(0, first);
        if (first > side.eagerBytes)
          endpoint.fail(`takes ${first} bytes along where eagerBytes is ${side.eagerBytes}`);
        return side.open(operands.slice(1), first, this.#describe(step), done);
      case StepCode.Offer:
        return side.open(operands, 0, this.#describe(step), done);
      case StepCode.Notify:
        return second === 0 ? done() : this.#notify(first, operands.slice(2), done);
      case StepCode.Read:
      case StepCode.Write:
        return third === 0 ? done() : this.#transfer(step, operands, done);
      case StepCode.SendFragments:
        return this.#sendFragments(step, operands, done);
      case StepCode.Peek:
        this.#variables[first] = endpoint.memory.byteAt(this.#checkedOffset(second, 1));
        return done();
      case StepCode.SetSentinel:
        if (side.sentinel) endpoint.fail('sets a second sentinel');
        side.sentinel = {
          offset: this.#checkedOffset(first, 1),
          savedByte: endpoint.memory.byteAt(first),
        };
        endpoint.memory.setByte(first, second, this.#describe(step));
        return done();
      case StepCode.Watch:
        return this.#watch(step, third, fourth & 0xff, done);
      case StepCode.ForEachChunk:
        return this.#forEachChunk(step, operands, done);
      default:
        return this.#recordArrival(step, 0);
    }
  }

  #register([region, variable, start, length, segment]: number[], done: () => void): void {
    const endpoint = this.#endpoint;
    const offset = this.#checkedOffset(start, length);
    if (length > 0 && !this.#side.mayRegister()) return;
    endpoint.register(offset, offset + length, segment, (key) => {
      this.#regions.set(region, { offset, length, key });
      const keys = Array<number>(REGION_WORDS - 2).fill(key);
      this.#store(variable, [endpoint.memory.address + offset, length, ...keys]);
      done();
    });
  }

  #watch(step: number, offset: number, value: number, done: () => void): void {
    const check = (): void => {
      if (this.#endpoint.memory.byteAt(offset) === value) return;
      this.#sentinelChanged = this.#side.knowsPeer = true;
      done();
    };
    this.#endpoint.watchers.add(check);
    this.#recordArrival(step, 0);
    check();
  }

  /** Counts an arrival for a waiting step, and finishes the step once it has all that it expects. */
  #recordArrival(step: number, amount: number): void {
    const total = (this.#arrived.get(step) ?? 0) + amount;
    this.#arrived.set(step, total);
    if (!this.#started.has(step) || this.#side.stopped) return;
    const { code } = this.#program.steps[step];
    blaming(this.#describe(step), () => {
      if (this.#skipped.has(step)) {
        if (total > 0 && code !== StepCode.Watch)
          this.#endpoint.fail('skips a step that its peer does not');
        return;
      }
      const needed =
        code === StepCode.Expect || code === StepCode.Watch ? 1 : this.#operands(step)[0];
      if (total > needed) this.#endpoint.fail(faults.TOO_MUCH);
      if (total === needed) this.#finish(step);
    });
  }

  /** Sends a fragment. `arrived` gets the other side's top-level instance, unless that has stopped. */
  #send(bytes: number, sent: () => void, arrived: (other: PlanInstance) => void): void {
    if (!this.#side.knowsPeer) this.#endpoint.fail('sends before it has heard from its peer');
    this.#endpoint.send(bytes, sent, () => {
      const other = this.#side.other();
      if (!other) return;
      other.#side.onNotice();
      if (!other.#side.stopped) arrived(other);
    });
  }

  #notify(step: number, words: number[], done: () => void): void {
    this.#endpoint.network.controlMessages++;
    this.#send(0, done, (other) => {
      const instance = this.#isChunk ? other.#chunkAt(this.#range) : other;
      instance.#store(instance.#operands(step)[0], words);
      instance.#recordArrival(step, 1);
    });
  }

  #transfer(
    step: number,
    [region, offset, length, remoteOffset, address, remoteLength, key]: number[],
    done: () => void,
  ): void {
    const endpoint = this.#endpoint;
    const local = this.#regions.get(region);
    const fits = (start: number, limit: number): boolean =>
      start >= 0 && length >= 0 && start + length <= limit;
    if (!local || !fits(offset, local.length) || !fits(remoteOffset, remoteLength))
      return endpoint.fail(`${faults.OUTSIDE_REGION}, with ${length} bytes at offset ${offset}`);
    const remote = address + remoteOffset - endpoint.peer.memory.address;
    endpoint.transfer(
      [local.offset + offset, local.key],
      [remote, key],
      length,
      this.#describe(step),
      done,
    );
  }

  #sendFragments(
    step: number,
    [theirs, start, length, chunkBytes]: number[],
    done: () => void,
  ): void {
    const { network, memory, peer } = this.#endpoint;
    const first = this.#checkedOffset(start, length);
    const maxBytes = Math.max(
      Math.min(Math.max(chunkBytes, 1), network.hardware.fragmentBytes),
      this.#side.abridges ? Math.ceil(length / MAX_FRAGMENTS) : 0,
    );
    const name = this.#describe(step);
    const sendFrom = (offset: number): void => {
      if (offset === first + length || this.#side.stopped) return done();
      const piece = memory.take(offset, Math.min(first + length - offset, maxBytes));
      const arrived = (other: PlanInstance): void =>
        blaming(name, () => {
          const instance = this.#isChunk ? other.#chunkAt(this.#range) : other;
          peer.land(offset, piece, name);
          instance.#recordArrival(theirs, piece.length);
        });
      this.#send(piece.length, () => sendFrom(offset + piece.length), arrived);
    };
    sendFrom(first);
  }

  #startChunk(range: BufferRange, onEnd: () => void): PlanInstance {
    this.#checkedOffset(range.offset, range.length);
    const chunk = new PlanInstance(this.#program.body as Program, this.#side, range, true, () => {
      this.#chunks.delete(range.offset);
      onEnd();
    });
    this.#chunks.set(range.offset, chunk);
    return chunk.start([]);
  }

  get #awaitChunks(): number {
    return this.#program.steps.findIndex(({ code }) => code === StepCode.AwaitChunks);
  }

  #chunkAt(range: BufferRange): PlanInstance {
    const [loop, known] = [this.#awaitChunks, this.#chunks.get(range.offset)];
    if (!known && (loop < 0 || this.#finished.has(loop)))
      this.#endpoint.fail(
        `is sent something for the chunk at offset ${range.offset}, which it does not await`,
      );
    return known ?? this.#startChunk(range, () => this.#recordArrival(loop, range.length));
  }

  #forEachChunk(step: number, operands: number[], done: () => void): void {
    const [chunks, depth] = [cutChunks(operands, this.#side.abridges), Math.max(operands[3], 1)];
    const refill = (): void => {
      while (this.#chunks.size < depth && !this.#side.stopped) {
        const range = chunks.next().value;
        if (!range) break;
        if (!range.omitted) {
          this.#startChunk(range, refill);
          continue;
        }
        const other = this.#side.other();
        this.#endpoint.land(
          this.#checkedOffset(range.offset, range.length),
          range,
          this.#describe(step),
        );
        if (other) other.#recordArrival(other.#awaitChunks, range.length);
      }
      if (this.#chunks.size === 0) done();
    };
    refill();
  }
}
