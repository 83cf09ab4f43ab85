import { describeValue } from '../errors.ts';
import type { Arguments } from './arguments.ts';
import { BufferId, FIRST_ARRAY, StepCode } from './codes.ts';
import { LENDS_PRIVATE_MEMORY, WRITES_INPUT } from './faults.ts';
import type { CompiledPlan } from './graph.ts';
import type { After, Step, StepOptions } from './step.ts';
import { ELEMENT_TYPES, bytesOfType, numberCodeOf, patternOf } from './number-types.ts';
import type { NumberType } from './number-types.ts';
import { Ordinals } from './ordinals.ts';
import { repeat } from './repeat.ts';
import type { Carried } from './repeat.ts';
import { Schedule } from './schedule.ts';
import type { CollectiveStepOptions, Phase } from './schedule.ts';
import { Slice } from './slice.ts';
import type { Borrowing } from './slice.ts';
import { reachOf, stridedPieces } from './strides.ts';
import type { Strides } from './strides.ts';
import { add, divide, less, min, multiply, subtract } from './value.ts';
import type { Value } from './value.ts';

export interface ReduceOptions extends CollectiveStepOptions {
  /** Where the result goes. The default is the right operand. */
  readonly into?: Slice;
}

export interface MessageOptions extends CollectiveStepOptions {
  /** Pairs it with the peer's step of this number, for plans that the two build in different orders. */
  readonly ordinal?: number;
}

export interface ConvertOptions extends CollectiveStepOptions {
  readonly from: NumberType;
  readonly to: NumberType;
}

export interface FillOptions extends CollectiveStepOptions {
  /** The type in which the value is written. The default is `uint8`. */
  readonly type?: NumberType;
}

/** The message that returns lent memory has the ordinal of the message that lent it, plus this. */
const RETURN_ORDINALS = 2 ** 31;

const NO_OPTIONS: CollectiveStepOptions = {};

/** Identifies the message that returns lent memory. It is sent only where `condition` is not 0. */
interface Loan {
  readonly peer: number;
  readonly ordinal: Value;
  readonly condition: Value;
}

/** What all phases of one plan share. Peers are world ranks. */
interface Whole {
  readonly schedule: Schedule;
  readonly maps: (peer: number) => boolean;
  readonly sent: Ordinals;
  readonly received: Ordinals;
  readonly borrowed: (Borrowing & Loan)[];
}

function nextPowerOfTwo(count: number): number {
  return 2 ** Math.ceil(Math.log2(count));
}

/**
 * Builds one rank's part of a collective. The nth `send` or `lend` to a peer pairs with that peer's
 * nth `recv` or `borrow` from this rank, counted in the order of building, whenever they come to run.
 */
export class CollectivePlan {
  readonly #whole: Whole;
  readonly #schedule: Schedule;
  /** The world rank of each of its ranks. */
  readonly #members: ArrayLike<number>;
  readonly #phase: Phase;

  /** @internal `maps` says whether this rank and a world rank can read each other's heap. */
  static create(
    component: string,
    members: ArrayLike<number>,
    groupBytes: number,
    maps: Whole['maps'],
    planArguments: Arguments,
  ): CollectivePlan {
    const schedule = new Schedule(component, groupBytes, planArguments);
    const whole = { schedule, maps, sent: new Ordinals(), received: new Ordinals(), borrowed: [] };
    return new CollectivePlan(whole, members, undefined);
  }

  private constructor(whole: Whole, members: ArrayLike<number>, after: After) {
    this.#whole = whole;
    this.#schedule = whole.schedule;
    this.#members = members;
    this.#phase = { first: whole.schedule.steps, after };
  }

  /** Uninitialised memory that lasts as long as one run. */
  scratch(bytes: Value): Slice {
    return this.buffer(
      BufferId.Scratch,
      this.#schedule.reserve(BufferId.Scratch, bytes),
      bytes,
      false,
    );
  }

  /** The same, but it can be lent. */
  shared(bytes: Value): Slice {
    return this.buffer(
      BufferId.Shared,
      this.#schedule.reserve(BufferId.Shared, bytes),
      bytes,
      true,
    );
  }

  /** Finishes when `source` may be changed again. */
  send(source: Slice, peer: number, options: MessageOptions = NO_OPTIONS): Step {
    return this.#message(StepCode.Send, this.#own(source), peer, this.#whole.sent, options);
  }

  /** The peer's message must be exactly as long as `target`. */
  recv(target: Slice, peer: number, options: MessageOptions = NO_OPTIONS): Step {
    return this.#message(
      StepCode.Receive,
      this.#written(target),
      peer,
      this.#whole.received,
      options,
    );
  }

  /**
   * Lets a peer read shared memory in place. It finishes when the peer is done with it. Where the two
   * ranks share no memory, it is a send.
   */
  lend(source: Slice, peer: number, { after }: StepOptions = NO_OPTIONS): Step {
    const { bytes, offset, memory } = this.#own(source);
    if (!memory.shared && this.arguments.isPositive(bytes))
      this.reject(`it ${LENDS_PRIVATE_MEMORY}`);
    const member = this.#member(peer);
    if (bytes === 0 || !this.#whole.maps(member)) return this.send(source, peer, { after });
    const ordinal = this.#whole.sent.next(member);
    const operands = [bytes, memory.id, offset, member, ordinal, this.#schedule.reserveReference()];
    const lent = this.#add(StepCode.Lend, operands, { after });
    return this.#endLoan(StepCode.Receive, this.#loan(member, ordinal, bytes), lent);
  }

  /**
   * What a peer lends. Copy and reduce steps can read it, and wait for it by themselves. It goes back
   * after the last of them.
   */
  borrow(bytes: Value, peer: number): Slice {
    const schedule = this.#schedule;
    const member = this.#member(peer);
    const length = this.arguments.current(bytes);
    if (!(Number.isSafeInteger(length) && length >= 0 && bytes !== 0 && this.#whole.maps(member))) {
      const copy = this.scratch(bytes);
      const borrowing = { arrival: this.recv(copy, peer), readers: [] };
      return new Slice({ ...copy.memory, borrowing }, copy.offset, bytes, this.#members.length);
    }
    const ordinal = this.#whole.received.next(member);
    const reference = schedule.reserveReference();
    const id = BufferId.Borrowed + reference;
    const arrival = this.#add(
      StepCode.Borrow,
      [bytes, id, 0, member, ordinal, reference],
      NO_OPTIONS,
    );
    const borrowing = { arrival, readers: [], ...this.#loan(member, ordinal, bytes) };
    this.#whole.borrowed.push(borrowing);
    return new Slice({ schedule, id, shared: false, borrowing }, 0, bytes, this.#members.length);
  }

  /** Costs nothing if both are the same memory. */
  copy(source: Slice, target: Slice, options: CollectiveStepOptions = NO_OPTIONS): Step {
    if (![source, target].some((slice) => this.#known(slice).memory.id >= FIRST_ARRAY))
      return this.#compute(StepCode.Copy, target, [source], options);
    this.#checkLength(source, target);
    return this.copyStrided(source, target, { runBytes: source.length, loops: [] }, options);
  }

  /** Packs, unpacks, or copies between two patterns. The first run is at the start of each range. */
  copyStrided(
    source: Slice,
    target: Slice,
    strides: Strides,
    options: CollectiveStepOptions = NO_OPTIONS,
  ): Step {
    const { borrowing } = this.#known(source).memory;
    this.#written(target);
    const numbers = [
      strides.runBytes,
      ...strides.loops.flatMap((loop) => [loop.count, loop.source, loop.target]),
    ];
    if (!numbers.every((value) => Number.isSafeInteger(value) && value >= 0))
      this.reject('the counts and strides of a copy must be whole numbers from 0');
    const pieces = stridedPieces(strides);
    if (pieces.length === 0) return this.join(options.after);
    const overruns = (range: Slice, side: 'source' | 'target'): boolean =>
      this.arguments.isNegative(subtract(range.bytes, reachOf(strides, side)));
    if (overruns(source, 'source') || overruns(target, 'target'))
      this.reject('a strided copy reaches outside its range');
    const steps = pieces.map((piece) =>
      this.#add(
        StepCode.CopyStrided,
        [
          piece.bytes,
          target.memory.id,
          add(target.offset, piece.target),
          source.memory.id,
          add(source.offset, piece.source),
          ...piece.words,
        ],
        { ...options, after: [options.after, borrowing?.arrival] },
      ),
    );
    const step = steps.length > 1 ? this.join(steps) : steps[0];
    borrowing?.readers.push(step);
    return step;
  }

  /** Applies the call's operator. `left` holds the data of the lower ranks. */
  reduce(left: Slice, right: Slice, options: ReduceOptions = NO_OPTIONS): Step {
    return this.#compute(StepCode.Reduce, options.into ?? right, [left, right], options);
  }

  /**
   * Converts numbers, of any type but the integers of 64 bits. A value is rounded to the nearest, and
   * an integer saturates. The ranges must hold as many numbers, and must not overlap.
   */
  convert(source: Slice, target: Slice, options: ConvertOptions): Step {
    const { from, to, after, lane, level } = { ...options };
    const codes = [to, from].map(
      (type) =>
        numberCodeOf(type) ??
        this.reject(`a convert step cannot have the type ${describeValue(type)}`),
    );
    const { bytes, memory, offset } = this.#written(target);
    this.#checkNoArray(target);
    this.#checkNoArray(this.#known(source));
    const count = this.#countNumbers(source, from);
    if (!this.arguments.areEqual(multiply(count, bytesOfType(to)), bytes))
      this.reject(
        `it converts ${this.arguments.current(count)} numbers into ${this.arguments.current(bytes)} bytes of ${to}`,
      );
    const { id, borrowing } = source.memory;
    const operands = [count, memory.id, offset, id, source.offset, ...codes];
    const step = this.#add(StepCode.Convert, operands, {
      after: [after, borrowing?.arrival],
      lane,
      level,
    });
    borrowing?.readers.push(step);
    return step;
  }

  /** Sets every number of a range. */
  fill(target: Slice, value: number | bigint, options: FillOptions = NO_OPTIONS): Step {
    const { type = 'uint8' } = options;
    if (type !== 'bfloat16' && !ELEMENT_TYPES.includes(type))
      this.reject(`a fill step cannot have the type ${describeValue(type)}`);
    if (typeof value !== 'number' && typeof value !== 'bigint')
      this.reject(`it fills a range with ${describeValue(value)}, which is no plain number`);
    const { bytes, memory, offset } = this.#written(target);
    this.#checkNoArray(target);
    this.#countNumbers(target, type);
    return this.#add(StepCode.Fill, [bytes, memory.id, offset, ...patternOf(type, value)], options);
  }

  /** Says that the plan is done with part of the input or the output, so that its pages can be unprotected. */
  handBack(range: Slice, options: StepOptions = NO_OPTIONS): Step {
    const { bytes, memory, offset } = this.#known(range);
    if (memory.id > BufferId.Output) this.reject("it hands back memory that is not the call's");
    return this.#add(StepCode.HandBack, [bytes, memory.id, offset], options);
  }

  /** A step that only waits. If many wait on many, one of these between them keeps the plan short. */
  join(after: After): Step {
    return this.#add(StepCode.Copy, [0, BufferId.Scratch, 0, BufferId.Scratch, 0], { after });
  }

  /**
   * A loop over `count` segments, where the count may be known only when the plan starts. In each
   * iteration, `segmentOf` gives that iteration's part of a range. Ranks that exchange messages inside
   * the loop must give the same count.
   *
   * `build` runs once for each iteration up to the next power of two, and a call skips the steps of
   * those that it does not need. So one plan serves all counts between two powers of two.
   */
  forEachSegment(count: Value, build: (segmentOf: (range: Slice) => Slice) => void): void {
    const schedule = this.#schedule;
    this.arguments.requireUnrolled();
    const current = this.arguments.current(count);
    if (!Number.isSafeInteger(current) || current < 1)
      this.reject(`it loops over ${describeValue(current)} segments`);
    const maxCount = this.arguments.decide(count, nextPowerOfTwo);
    const minCount = Math.floor(maxCount / 2) + 1;
    // The segments of a skipped iteration are empty, and lie at the end of the range.
    const boundary = (index: number): Value => (index <= minCount ? index : min(index, count));
    for (let index = 0; index < maxCount; index++) {
      const condition = index < minCount ? schedule.condition : this.#also(less(index, count));
      const [first, end] = [boundary(index), boundary(index + 1)];
      const parts = maxCount === 1 ? 1 : count;
      schedule.when(condition, () => build((range) => this.#known(range).parts(first, end, parts)));
    }
  }

  /**
   * A loop with `count` iterations, such as the hops round a ring. `build` gets the iteration's number, and
   * the steps that the previous iteration returned, or `first`. The result is what the last one returns.
   *
   * A long loop takes no more steps than a short one: the engine runs the same steps again, once
   * they have all finished. So `build` is not called for each iteration, and must keep no state.
   * A message should pair with one in the same iteration of the peer's loop, or the ranks may deadlock.
   */
  repeat<Name extends string>(
    count: number,
    first: Carried<Name>,
    build: (index: Value, previous: Carried<Name>) => Carried<Name>,
  ): Carried<Name> {
    const { sent, received } = this.#whole;
    return repeat(this.#schedule, [sent, received], count, first, build);
  }

  /** @internal */
  get arguments(): Arguments {
    return this.#schedule.arguments;
  }

  /** @internal */
  reject(problem: string): never {
    return this.#schedule.reject(problem);
  }

  /** @internal */
  buffer(id: number, offset: Value, bytes: Value, shared: boolean): Slice {
    return new Slice({ schedule: this.#schedule, id, shared }, offset, bytes, this.#members.length);
  }

  /** @internal Another plan, whose messages are numbered on from this one's. */
  sibling(component: string): CollectivePlan {
    const schedule = new Schedule(component, this.#schedule.groupBytes, this.arguments);
    return new CollectivePlan({ ...this.#whole, schedule, borrowed: [] }, this.#members, undefined);
  }

  /** @internal Builds a phase among some of the ranks, or all, and returns what to wait on for it. */
  phase(
    ranks: readonly number[] | undefined,
    after: After,
    build: (plan: CollectivePlan) => void,
  ): After {
    this.arguments.requireUnrolled();
    const members = ranks?.map((rank) => this.#member(rank)) ?? this.#members;
    const earlier = [this.#phase.after, after].flat(2).filter((step) => step !== undefined);
    const inner = new CollectivePlan(
      this.#whole,
      members,
      earlier.length > 1 ? this.join(earlier) : earlier.at(0),
    );
    build(inner);
    return this.#schedule.endOf(inner.#phase);
  }

  /** @internal */
  compile(): CompiledPlan {
    for (const loan of this.#whole.borrowed)
      this.#endLoan(StepCode.Send, loan, loan.readers.length > 0 ? loan.readers : loan.arrival);
    return this.#schedule.compile();
  }

  #add(code: StepCode, operands: readonly Value[], options: CollectiveStepOptions): Step {
    return this.#schedule.add(code, operands, options, this.#phase);
  }

  #message(
    code: StepCode,
    range: Slice,
    peer: number,
    ordinals: Ordinals,
    options: MessageOptions,
  ): Step {
    this.#checkNoArray(range);
    const { bytes, memory, offset } = range;
    const member = this.#member(peer);
    return this.#add(
      code,
      [bytes, memory.id, offset, member, options.ordinal ?? ordinals.next(member)],
      options,
    );
  }

  /** Not 0 where the steps that are added now run, and `condition` is not 0 either. */
  #also(condition: Value): Value {
    const outer = this.#schedule.condition;
    return outer === 1 ? condition : min(outer, condition);
  }

  /** Nothing is returned of an empty range, because its lend is a plain send. */
  #loan(peer: number, ordinal: Value, bytes: Value): Loan {
    return { peer, ordinal, condition: this.#also(bytes) };
  }

  #endLoan(code: StepCode, { peer, ordinal, condition }: Loan, after: After): Step {
    const operands = [0, BufferId.Scratch, 0, peer, add(ordinal, RETURN_ORDINALS)];
    return this.#schedule.when(condition, () => this.#add(code, operands, { after }));
  }

  #compute(
    code: StepCode,
    target: Slice,
    sources: readonly Slice[],
    options: CollectiveStepOptions,
  ): Step {
    const { bytes, memory, offset } = this.#written(target);
    this.#checkNoArray(target);
    const operands = [bytes, memory.id, offset];
    const after = [options.after];
    for (const source of sources) {
      this.#checkLength(source, target);
      this.#checkNoArray(source);
      operands.push(source.memory.id, source.offset);
      after.push(source.memory.borrowing?.arrival);
    }
    const step = this.#add(code, operands, { after, lane: options.lane, level: options.level });
    for (const source of sources) source.memory.borrowing?.readers.push(step);
    return step;
  }

  #countNumbers({ bytes }: Slice, type: NumberType): Value {
    const count = divide(bytes, bytesOfType(type));
    if (!this.arguments.areEqual(multiply(count, bytesOfType(type)), bytes))
      this.reject(
        `a range of ${this.arguments.current(bytes)} bytes holds no whole number of ${type}`,
      );
    return count;
  }

  #checkLength(source: Slice, target: Slice): void {
    if (this.arguments.areEqual(this.#known(source).bytes, this.#known(target).bytes)) return;
    const [one, other] = [source, target].map(({ bytes }) => this.arguments.current(bytes));
    this.reject(`a step pairs a range of ${one} bytes with one of ${other}`);
  }

  #checkNoArray({ memory }: Slice): void {
    if (memory.id >= FIRST_ARRAY)
      this.reject("the program's arrays can only be copied to and from");
  }

  #known(slice: Slice): Slice {
    if ((slice as Partial<Slice> | undefined)?.memory?.schedule !== this.#schedule)
      this.reject(`a step has an unknown operand, ${describeValue(slice)}`);
    return slice;
  }

  #own(slice: Slice): Slice {
    if (this.#known(slice).memory.borrowing)
      this.reject('borrowed memory can only be copied or reduced from');
    return slice;
  }

  #written(slice: Slice): Slice {
    if (this.#own(slice).memory.id === BufferId.Input) this.reject(`a step ${WRITES_INPUT}`);
    return slice;
  }

  #member(peer: number): number {
    if (!Number.isInteger(peer) || peer < 0 || peer >= this.#members.length)
      this.reject(`a step names rank ${describeValue(peer)} of ${this.#members.length}`);
    return this.#members[peer];
  }
}
