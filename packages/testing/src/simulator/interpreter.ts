import { codes } from '@tsmpi/component';
import type { Program } from './compiled.ts';
import type { Party } from './party.ts';

const { StepCode, Variable, REGION_WORDS } = codes;

/** How the two sides of a message find each other. */
export interface Matching {
  /** Carries out an announce or an offer step, and calls `sent`. */
  open(words: number[], bytesAlong: number, sent: () => void): void;
  /** The other side's run of the whole message, once it has one. */
  other(): Run | undefined;
}

/** A part of the buffer. */
interface Window {
  readonly offset: number;
  readonly length: number;
}

/** Runs one side's plan, or its body for one chunk, by the engine's rules. */
export class Run {
  /** Where the sentinel is, and what it has replaced. */
  sentinel?: { readonly offset: number; readonly beneath: number };
  readonly #program: Program;
  readonly #party: Party;
  readonly #matching: Matching;
  readonly #window: Window;
  readonly #isChunk: boolean;
  readonly #onEnd: () => void;
  readonly #variables: number[] = [];
  readonly #started = new Set<number>();
  readonly #finished = new Set<number>();
  /** By step: the notices, or the bytes, that have come for it. */
  readonly #arrived = new Map<number, number>();
  readonly #regions = new Map<number, Window & { readonly key: number }>();
  readonly #chunks = new Map<number, Run>();

  constructor(
    program: Program,
    party: Party,
    matching: Matching,
    window: Window,
    isChunk: boolean,
    onEnd: () => void,
  ) {
    this.#program = program;
    this.#party = party;
    this.#matching = matching;
    this.#window = window;
    this.#isChunk = isChunk;
    this.#onEnd = onEnd;
  }

  /** `words` are those of the peer's announcement or offer. */
  start(words: readonly number[]): this {
    const { network, memory } = this.#party;
    const variables = this.#variables;
    variables[Variable.Length] = this.#window.length;
    variables[Variable.Address] = memory.address + this.#window.offset;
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
    if (this.#finished.add(step).size === this.#program.steps.length) this.#onEnd();
    else this.#startReady();
  }

  /** An offset in the whole buffer. */
  #locate(offset: number, length: number): number {
    if (offset < 0 || length < 0 || offset + length > this.#window.length)
      this.#party.fail("reaches outside the message's buffer");
    return this.#window.offset + offset;
  }

  #execute(step: number, operands: number[], done: () => void): void {
    const party = this.#party;
    const [first, second, third, fourth] = operands;
    switch (this.#program.steps[step].code) {
      case StepCode.Register: {
        const offset = this.#locate(third, fourth);
        return party.register(offset, offset + fourth, operands[4], (key) => {
          this.#regions.set(first, { offset, length: fourth, key });
          this.#store(second, [
            party.memory.address + offset,
            fourth,
            ...Array<number>(REGION_WORDS - 2).fill(key),
          ]);
          done();
        });
      }
      case StepCode.Release:
        return party.release(this.#regions.get(first)?.key ?? 0, done);
      case StepCode.Announce:
        this.#locate(0, first);
        return this.#matching.open(operands.slice(1), first, done);
      case StepCode.Offer:
        return this.#matching.open(operands, 0, done);
      case StepCode.Notify:
        return second === 0 ? done() : this.#notify(first, operands.slice(2), done);
      case StepCode.Read:
      case StepCode.Write:
        return third === 0 ? done() : this.#transfer(operands, done);
      case StepCode.SendFragments:
        return this.#sendFragments(first, this.#locate(second, third), third, fourth, done);
      case StepCode.Peek:
        this.#variables[first] = party.memory.bytes[this.#locate(second, 1)];
        return done();
      case StepCode.SetSentinel:
        this.sentinel = { offset: this.#locate(first, 1), beneath: party.memory.bytes[first] };
        party.memory.bytes[first] = second;
        return done();
      case StepCode.Watch:
        party.watchers.add(() => party.memory.bytes[third] !== (fourth & 0xff) && done());
        return this.#count(step, 0);
      case StepCode.ForEachChunk:
        return this.#cutChunks(operands, done);
      default:
        return this.#count(step, 0);
    }
  }

  /** Notes what has come for a step that waits, and ends it if that is all. */
  #count(step: number, amount: number): void {
    const total = (this.#arrived.get(step) ?? 0) + amount;
    this.#arrived.set(step, total);
    if (!this.#started.has(step)) return;
    const { code } = this.#program.steps[step];
    const needed =
      code === StepCode.Expect || code === StepCode.Watch ? 1 : this.#operands(step)[0];
    if (total > needed) this.#party.fail('is sent more than it expects');
    if (total === needed) this.#finish(step);
  }

  #notify(step: number, words: number[], done: () => void): void {
    this.#party.network.controlMessages++;
    this.#party.send(0, done, () => {
      const root =
        this.#matching.other() ??
        this.#party.fail('sends a notice before the other side has started');
      const run = this.#isChunk ? root.#chunkAt(this.#window) : root;
      run.#store(run.#operands(step)[0], words);
      run.#count(step, 1);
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
      return this.#party.fail('reaches outside a registered region');
    }
    const remote = address + remoteOffset - this.#party.peer.memory.address;
    this.#party.transfer([local.offset + offset, local.key], [remote, key], length, done);
  }

  #sendFragments(
    step: number,
    offset: number,
    length: number,
    chunk: number,
    done: () => void,
  ): void {
    if (length === 0) return done();
    const party = this.#party;
    const bytes = Math.min(length, Math.max(chunk, 1), party.network.hardware.fragmentBytes);
    const data = party.memory.bytes.slice(offset, offset + bytes);
    const arrived = (): void => {
      party.peer.land(offset, data);
      const other = this.#matching.other();
      if (other) other.#count(step, bytes);
    };
    party.send(
      bytes,
      () => this.#sendFragments(step, offset + bytes, length - bytes, chunk, done),
      arrived,
    );
  }

  #startChunk(window: Window, onEnd: () => void): Run {
    this.#locate(window.offset, window.length);
    const end = (): void => {
      this.#chunks.delete(window.offset);
      onEnd();
    };
    const chunk = new Run(
      this.#program.body ?? { steps: [] },
      this.#party,
      this.#matching,
      window,
      true,
      end,
    );
    this.#chunks.set(window.offset, chunk);
    return chunk.start([]);
  }

  #chunkAt(window: Window): Run {
    const loop = this.#program.steps.findIndex(({ code }) => code === StepCode.AwaitChunks);
    const known = this.#chunks.get(window.offset);
    if (!known && loop < 0) this.#party.fail('is sent a notice for a chunk that has ended');
    return known ?? this.#startChunk(window, () => this.#count(loop, window.length));
  }

  #cutChunks([total, start, chunkBytes, depth, ...phases]: number[], done: () => void): void {
    const most = Math.max(chunkBytes, 1);
    let offset = start;
    const refill = (): void => {
      while (offset < start + total && this.#chunks.size < Math.max(depth, 1)) {
        const length = Math.min(
          start + total - offset,
          ...phases.map((phase) => most - ((phase + offset) % most)),
        );
        this.#startChunk({ offset, length }, refill);
        offset += length;
      }
      if (this.#chunks.size === 0) done();
    };
    refill();
  }
}
