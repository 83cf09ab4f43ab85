import { messageOf } from '@tsmpi/component';
import {
  BLOCKING_REQUEST,
  EVENT_CAPACITY,
  EVENT_FIELD_COUNT,
  EventField,
  Outcome,
  RESULT_OFFSET,
  SLOT_COUNT,
  Slot,
} from './abi.ts';
import { loadEngineAddon } from './native.ts';
import type { NativeEngine, NativeRoute } from './native.ts';
import type { CollectiveStart, Operation } from './operation.ts';
import { Reactor } from './reactor.ts';

/**
 * Calls one rank's native engine, and handles the events that each call leaves behind.
 *
 * Given no operation, `send`, `receive` and `start` block, and return their outcome; its details
 * are in `peer`, `tag` and `bytes`. Given one, they return at once and it is told its outcome.
 */
export class Engine {
  readonly native: NativeEngine;
  readonly reactor: Reactor;
  /** Set while no call may be made. */
  refusal: 'operator' | 'finalized' | undefined = undefined;

  readonly #slots = new Int32Array(new SharedArrayBuffer(SLOT_COUNT * 4));
  readonly #events = new Float64Array(
    new SharedArrayBuffer((RESULT_OFFSET + EVENT_FIELD_COUNT) * 8),
  );
  /** By id. The first place stands for the blocking request. */
  readonly #operations: (Operation | undefined)[] = [undefined];
  readonly #freeIds: number[] = [];
  readonly #route: (peer: number) => NativeRoute;

  /** `route` is asked on the first use of each peer, and throws if there is no way to it. */
  constructor(rank: number, size: number, route: (peer: number) => NativeRoute) {
    this.native = loadEngineAddon().createEngine(rank, size, this.#slots, this.#events);
    this.reactor = new Reactor(this.native, () => this.#drain());
    this.#route = route;
  }

  get peer(): number {
    return this.#events[RESULT_OFFSET + EventField.Peer] | 0;
  }

  get tag(): number {
    return this.#events[RESULT_OFFSET + EventField.Tag];
  }

  get bytes(): number {
    return this.#events[RESULT_OFFSET + EventField.Length];
  }

  send(
    data: ArrayBufferView,
    peer: number,
    tag: number,
    context: number,
    flags: number,
    operation?: Operation,
  ): number {
    this.#address(peer, tag, context, flags, operation);
    this.native.send(data);
    return operation ? this.#adopt(operation) : this.#block();
  }

  receive(
    into: ArrayBufferView,
    peer: number,
    tag: number,
    context: number,
    flags: number,
    operation?: Operation,
  ): number {
    this.#address(peer, tag, context, flags, operation);
    this.native.receive(into);
    return operation ? this.#adopt(operation) : this.#block();
  }

  /** With the outcome `Overlapping` nothing has started, and the operation is not told. */
  start(collective: CollectiveStart, operation?: Operation): number {
    const slots = this.#slots;
    this.#address(0, collective.sequence, collective.context, collective.flags, operation);
    slots[Slot.Plan] = collective.plan;
    slots[Slot.Operator] = collective.operator;
    slots[Slot.Element] = collective.element;
    slots[Slot.Width] = collective.width;
    this.native.start(collective.input, collective.output);
    if (slots[Slot.Outcome] === Outcome.Overlapping) return Outcome.Overlapping;
    return operation ? this.#adopt(operation) : this.#block();
  }

  /** Without `blocks`, the outcome is `Pending` if no such message is here. */
  probe(peer: number, tag: number, context: number, blocks: boolean): number {
    do {
      this.#address(peer, tag, context, 0, undefined);
      this.native.probe(blocks);
      this.#attend();
    } while (blocks && this.#slots[Slot.Outcome] === Outcome.Pending);
    return this.#slots[Slot.Outcome];
  }

  /** The operation completes as `Cancelled`, unless a message has matched it. */
  cancel(operation: Operation): void {
    this.#slots[Slot.Request] = operation.id;
    this.native.cancel();
    this.#attend();
  }

  /** Waits until `count` operations have completed, or one has failed. It may return earlier. */
  wait(count: number): void {
    this.#slots[Slot.Count] = count;
    this.native.wait();
    this.#attend();
  }

  /** Makes one short pass over everything that can move. */
  test(): void {
    this.native.test();
    this.#attend();
  }

  /** Finishes this rank's sends, cancels its receives, and closes its transports. */
  finalize(): void {
    do {
      this.native.finalize();
      this.#attend();
    } while (this.#slots[Slot.Outcome] === Outcome.Pending);
    this.refusal = 'finalized';
  }

  /** Whether a pending operation reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean {
    return this.#operations.some((operation) => operation?.uses(buffer));
  }

  #address(peer: number, tag: number, context: number, flags: number, operation?: Operation): void {
    const slots = this.#slots;
    slots[Slot.Request] = operation ? this.#nextId() : BLOCKING_REQUEST;
    slots[Slot.Peer] = peer;
    slots[Slot.Tag] = tag;
    slots[Slot.Context] = context;
    slots[Slot.Flags] = flags;
  }

  #nextId(): number {
    const free = this.#freeIds;
    return free.length > 0 ? free[free.length - 1] : this.#operations.length;
  }

  /** An operation takes up its id only if it outlasts the call that starts it. */
  #adopt(operation: Operation): number {
    const outcome = this.#slots[Slot.Outcome];
    if (outcome === Outcome.Pending) {
      operation.id = this.#freeIds.pop() ?? this.#operations.length;
      this.#operations[operation.id] = operation;
    } else {
      operation.complete(outcome, this.peer, this.tag, this.bytes);
    }
    this.#attend();
    return outcome;
  }

  #block(): number {
    this.#attend();
    while (this.#slots[Slot.Outcome] === Outcome.Pending) {
      this.native.resume();
      this.#attend();
    }
    return this.#slots[Slot.Outcome];
  }

  #attend(): void {
    if (this.#slots[Slot.EventsWritten] !== this.#slots[Slot.EventsRead]) this.#drain();
    if (this.reactor.armed) this.reactor.wake();
  }

  #drain(): boolean {
    const slots = this.#slots;
    const first = slots[Slot.EventsRead];
    let read = first;
    let written: number;
    while ((written = Atomics.load(slots, Slot.EventsWritten)) !== read) {
      const full = ((written - read) | 0) === EVENT_CAPACITY;
      for (; read !== written; read = (read + 1) | 0) {
        this.#handle((read & (EVENT_CAPACITY - 1)) * EVENT_FIELD_COUNT);
      }
      // Serving an event can raise others, which overflow while these still count as unread.
      const crowded = full || slots[Slot.EventsWritten] !== written;
      Atomics.store(slots, Slot.EventsRead, read);
      if (crowded) this.native.refill();
    }
    return read !== first;
  }

  #handle(at: number): void {
    const events = this.#events;
    const outcome = events[at + EventField.Outcome] | 0;
    const id = events[at + EventField.Request] | 0;
    const peer = events[at + EventField.Peer] | 0;
    const bytes = events[at + EventField.Length];
    const operation = this.#operations[id];

    if (outcome === Outcome.NeedsRoute) {
      this.#connect(peer);
    } else if (outcome === Outcome.NeedsBuffer || outcome === Outcome.NeedsOperator) {
      if (operation) this.#serve(operation, outcome, bytes);
    } else if (operation) {
      this.#operations[id] = undefined;
      this.#freeIds.push(id);
      operation.complete(outcome, peer, events[at + EventField.Tag], bytes);
    } else {
      // The blocking request, which has ended between two calls.
      events.copyWithin(RESULT_OFFSET, at, at + EVENT_FIELD_COUNT);
      this.#slots[Slot.Outcome] = outcome;
    }
  }

  #connect(peer: number): void {
    try {
      this.native.setRoute(peer, this.#route(peer));
    } catch (error) {
      this.native.setUnreachable(peer, messageOf(error));
    }
  }

  #serve(operation: Operation, need: number, bytes: number): void {
    this.#slots[Slot.Request] = operation.id;
    try {
      if (need === Outcome.NeedsBuffer && operation.supply) {
        this.native.supply(operation.supply(bytes));
      } else if (need === Outcome.NeedsOperator && operation.operator) {
        const call = operation.operator(bytes);
        if (!this.native.fetchOperands(call.left, call.right)) return;
        this.refusal = 'operator';
        call.apply();
        this.native.storeResult(call.right);
      } else {
        this.native.abandon();
      }
    } catch (error) {
      operation.failed?.(error);
      this.native.abandon();
    } finally {
      this.refusal = undefined;
    }
  }
}
