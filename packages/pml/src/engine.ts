import {
  BLOCKING_REQUEST,
  CompletionField,
  SharedBlock,
  OperatorCode,
  StatusCode,
  Argument,
  WILDCARD,
  WORD_BITS,
} from './abi.ts';
import { isMainThread, loadEngineAddon } from './native.ts';
import type { NativeEngine } from './native.ts';
import { meetNeed } from './needs.ts';
import type { Address, CollectiveStart, Operation, Report, Service } from './operation.ts';
import { Owners } from './owners.ts';
import { Reactor } from './reactor.ts';
import type { Router } from './router.ts';

/** Waits come back to JavaScript this often, where a stall can be reported and a worker be ended. */
function napMs(): number {
  return isMainThread() ? 500 : 100;
}

/** The buffer of an operation that has none. */
export const NOTHING: Uint8Array = new Uint8Array(0);

function createWords(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(SharedBlock.Words * Int32Array.BYTES_PER_ELEMENT));
}

/** One thread's connection to a native engine. */
export interface EngineConnection {
  readonly native: NativeEngine;
  /** The memory that both sides use for a call's arguments and for the completion queue. */
  readonly words: Int32Array;
  /** Only the rank's own thread has one. */
  readonly router: Router | undefined;
}

/** Creates a rank's native engine. */
export function createEngine(rank: number, size: number, router: Router): EngineConnection {
  const words = createWords();
  return { native: loadEngineAddon().createEngine(words, napMs(), rank, size), words, router };
}

/** Connects to another thread's engine, by the name that its `share` returned. */
export function attachEngine(name: string): EngineConnection | undefined {
  const words = createWords();
  const native = loadEngineAddon().attachEngine(words, napMs(), name);
  return native && { native, words, router: undefined };
}

/**
 * Calls one rank's native engine, and handles the events that each call leaves behind.
 *
 * A blocking call returns `report`, which the next one overwrites. Given an operation, a call returns at
 * once, and it gets its own report when it completes.
 *
 * Every message passes through here, so there are few functions and no `#private` members. A rank
 * has no spare core for the optimizing compiler, and feels each function that is compiled.
 */
export class Engine {
  readonly native: NativeEngine;
  readonly reactor: Reactor;
  /** Of the last blocking call. */
  readonly report: Report = { status: StatusCode.Done, peer: 0, tag: 0, bytes: 0 };
  /** Of a send or a collective that went well, which needs no details. */
  private readonly sent: Report = { status: StatusCode.Done, peer: 0, tag: 0, bytes: 0 };
  /** Set while no call may be made. */
  refusal: 'operator' | 'finalized' | undefined = undefined;

  private readonly words: Int32Array;
  /** By id. The first place stands for the blocking request. */
  private readonly operations: (Operation | undefined)[] = [undefined];
  /** Never empty: the last is the next operation's. */
  private readonly freeIds: number[] = [1];
  /** Present if registrations are kept. */
  owners: Owners | undefined = undefined;
  /** Only the rank's own thread has one, and only that is asked for routes. */
  readonly router: Router | undefined;
  /** Set once other threads may attach. */
  sharedAs: string | undefined = undefined;
  /** Called inside a blocking call, now and then while it sleeps. */
  onNap: (() => void) | undefined = undefined;
  /** What a blocking probe looks for. */
  probing: Address | undefined = undefined;
  /** The subject of the blocking request, if it may need service. */
  private blocked: Service | undefined = undefined;

  static create(rank: number, size: number, router: Router): Engine {
    return new Engine(createEngine(rank, size, router));
  }

  /** Another thread's engine, by the name that its `share` gave. */
  static attach(name: string): Engine | undefined {
    const connection = attachEngine(name);
    return connection && new Engine(connection);
  }

  constructor({ native, words, router }: EngineConnection) {
    // Node-API leaves the object a hash table, in which each call would look its function up.
    this.native = { ...native };
    this.words = words;
    this.reactor = new Reactor(this.native, () => this.drain());
    this.router = router;
  }

  /** Lets other threads attach by the name that it returns, and talk to these ranks. */
  share(peers: Iterable<number>): string {
    this.sharedAs ??= `${process.pid}/${loadEngineAddon().threadId()}/${process.hrtime.bigint()}`;
    this.native.share(this.sharedAs);
    for (const peer of peers) this.native.requestRoute(peer);
    this.attend();
    return this.sharedAs;
  }

  /** Whether this rank and a peer can read each other's heap. It connects them. */
  maps(peer: number): boolean {
    this.native.requestRoute(peer);
    this.attend();
    return this.native.maps(peer);
  }

  keepRegistrations(mostBytes: number): void {
    this.native.setCacheLimit(mostBytes);
    this.owners = new Owners((owner) => this.native.forget(owner));
  }

  send(data: ArrayBufferView, address: Address): Report {
    this.address(address, BLOCKING_REQUEST);
    if (this.owners) this.words[Argument.Allocation] = this.owners.of(data);
    this.native.send(data);
    const { words } = this;
    const quiet =
      words[Argument.CompletionsWritten] === words[Argument.CompletionsRead] && !this.reactor.armed;
    return quiet && words[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.sent
      : this.block();
  }

  receive(into: ArrayBufferView, address: Address, service?: Service): Report {
    this.address(address, BLOCKING_REQUEST);
    if (this.owners) this.words[Argument.Allocation] = this.owners.of(into);
    this.native.receive(into);
    const { words, report } = this;
    const quiet =
      words[Argument.CompletionsWritten] === words[Argument.CompletionsRead] && !this.reactor.armed;
    if (
      !quiet ||
      (words[SharedBlock.Result] | words[SharedBlock.Result + CompletionField.Length + 1]) !== 0
    )
      return this.block(service);
    report.status = StatusCode.Done;
    report.peer = words[SharedBlock.Result + CompletionField.Peer];
    report.tag = words[SharedBlock.Result + CompletionField.Tag];
    report.bytes = words[SharedBlock.Result + CompletionField.Length];
    return report;
  }

  startSend(data: ArrayBufferView, address: Address, operation: Operation): void {
    this.address(address, this.freeIds[this.freeIds.length - 1]);
    if (this.owners) this.words[Argument.Allocation] = this.owners.of(data);
    this.native.send(data);
    this.adopt(operation);
  }

  startReceive(into: ArrayBufferView, address: Address, operation: Operation): void {
    this.address(address, this.freeIds[this.freeIds.length - 1]);
    if (this.owners) this.words[Argument.Allocation] = this.owners.of(into);
    this.native.receive(into);
    operation.peer = address.peer;
    this.adopt(operation);
  }

  /** With the outcome `Overlapping` nothing has started, and the operation can be used again. */
  startCollective(
    collective: CollectiveStart,
    input: ArrayBufferView,
    output: ArrayBufferView,
    operation?: Operation,
  ): Report {
    const { words, freeIds } = this;
    words[Argument.Request] = operation ? freeIds[freeIds.length - 1] : BLOCKING_REQUEST;
    words[Argument.Peer] = 0;
    words[Argument.Tag] = collective.tag;
    words[Argument.Context] = collective.context;
    words[Argument.Flags] = collective.flags;
    words[Argument.Plan] = collective.plan;
    words[Argument.Operator] = collective.operatorCode;
    words[Argument.Element] = collective.element;
    words[Argument.Width] = collective.width;
    if (this.owners) {
      words[Argument.Allocation] = this.owners.of(input);
      words[Argument.SecondAllocation] = this.owners.of(output);
    }
    // Each array takes Node-API as long as the rest of the call.
    if (input !== NOTHING) this.native.start(output, input);
    else if (output !== NOTHING) this.native.start(output);
    else this.native.start();
    if (operation) {
      this.adopt(operation);
      return operation;
    }
    const quiet =
      words[Argument.CompletionsWritten] === words[Argument.CompletionsRead] && !this.reactor.armed;
    return quiet && words[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.sent
      : this.block(collective);
  }

  /** Without `blocks`, the outcome is `Pending` if no such message is here. */
  probe(address: Address, blocks: boolean): Report {
    this.probing = address;
    do {
      this.address(address, BLOCKING_REQUEST);
      this.native.probe(blocks);
      this.read(SharedBlock.Result, this.report);
      this.attend();
    } while (blocks && this.report.status === StatusCode.Pending);
    this.probing = undefined;
    return this.report;
  }

  /** The operation completes as `Cancelled`, unless a message has matched it. */
  cancel(operation: Operation): void {
    let decided = false;
    while (!decided && operation.status === StatusCode.Pending) {
      this.words[Argument.Request] = operation.id;
      decided = this.native.cancel();
      this.attend();
    }
  }

  /** Waits until `count` operations have completed, or one has failed. It may return earlier. */
  wait(count: number): void {
    this.words[Argument.Count] = count;
    this.native.wait();
    this.attend();
  }

  /** Waits for one operation, until about a time has passed. */
  waitAtMost(operation: Operation, mostMs: number): void {
    const end = performance.now() + mostMs;
    for (
      let left = mostMs;
      left > 0 && operation.status === StatusCode.Pending;
      left = end - performance.now()
    ) {
      this.native.waitBriefly(Math.ceil(left));
      this.attend();
    }
  }

  /** Waits until nothing that is left of the latest covered collective is unguarded. */
  leaveCovered(call: string): void {
    for (let left = false; !left; this.attend()) left = this.native.leaveCovered(call);
  }

  /** Makes one short pass over everything that can move. */
  test(): void {
    this.native.test();
    this.attend();
  }

  /** Finishes this rank's sends, cancels its receives, and closes its transports. */
  finalize(): void {
    do {
      this.native.finalize();
      this.read(SharedBlock.Result, this.report);
      this.attend();
    } while (this.report.status === StatusCode.Pending);
    this.refusal = 'finalized';
  }

  /** Whether a pending operation may yet need this thread: for a buffer, an operator or a route. */
  mayNeedService(): boolean {
    return this.operations.some((operation) => {
      const subject = operation?.subject as Partial<CollectiveStart> | undefined;
      return (
        operation?.peer === WILDCARD ||
        subject?.supply !== undefined ||
        subject?.operatorCode === OperatorCode.User
      );
    });
  }

  /** Whether a pending operation reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean {
    return this.operations.some((operation) => operation?.uses(buffer));
  }

  private address({ peer, tag, context, flags }: Address, id: number): void {
    const { words } = this;
    words[Argument.Request] = id;
    words[Argument.Peer] = peer;
    words[Argument.Tag] = tag;
    words[Argument.Context] = context;
    words[Argument.Flags] = flags;
  }

  /** Copies an event. Its numbers stay small integers, which need no allocation, where they can. */
  private read(at: number, report: Report): void {
    const { words } = this;
    report.status = words[at + CompletionField.StatusCode];
    report.peer = words[at + CompletionField.Peer];
    report.tag = words[at + CompletionField.Tag];
    report.bytes = words[at + CompletionField.Length];
    if ((words[at + CompletionField.Tag + 1] | words[at + CompletionField.Length + 1]) === 0)
      return;
    report.tag += words[at + CompletionField.Tag + 1] * 2 ** WORD_BITS;
    report.bytes += words[at + CompletionField.Length + 1] * 2 ** WORD_BITS;
  }

  /** An operation takes up its id only if it outlasts the call that starts it. */
  private adopt(operation: Operation): void {
    const { words, operations, freeIds } = this;
    if (words[SharedBlock.Result] === (StatusCode.Pending as number)) {
      operation.status = StatusCode.Pending;
      operations[(operation.id = freeIds.pop() as number)] = operation;
      if (freeIds.length === 0) freeIds.push(operations.length);
    } else {
      this.read(SharedBlock.Result, operation);
    }
    if (
      words[Argument.CompletionsWritten] !== words[Argument.CompletionsRead] ||
      this.reactor.armed
    )
      this.attend();
  }

  private block(service?: Service): Report {
    const { words, report } = this;
    for (;;) {
      this.read(SharedBlock.Result, report);
      if (
        words[Argument.CompletionsWritten] !== words[Argument.CompletionsRead] ||
        this.reactor.armed
      ) {
        this.blocked = service;
        this.attend();
        this.blocked = undefined;
      }
      if (report.status !== StatusCode.Pending) return report;
      this.native.resume();
    }
  }

  private attend(): void {
    this.drain();
    if (this.reactor.armed) this.reactor.wake();
  }

  /** Returns whether there were any events. */
  private drain(): boolean {
    const { words, operations, freeIds } = this;
    const first = words[Argument.CompletionsRead];
    let read = first;
    let written: number;
    while ((written = Atomics.load(words, Argument.CompletionsWritten)) !== read) {
      const full = ((written - read) | 0) === (SharedBlock.RingEntries as number);
      for (; read !== written; read = (read + 1) | 0) {
        const at =
          SharedBlock.Ring + (read & (SharedBlock.RingEntries - 1)) * SharedBlock.CompletionWords;
        const id = words[at + CompletionField.Request];
        const operation = operations[id];
        if (words[at + CompletionField.StatusCode] >= (StatusCode.NeedsRoute as number)) {
          this.serve(at, id, operation ? (operation.subject as Service) : this.blocked);
        } else if (operation) {
          operations[id] = undefined;
          freeIds.push(id);
          this.read(at, operation);
          operation.onComplete?.();
        } else {
          // The blocking request, which has ended between two calls.
          this.read(at, this.report);
        }
      }
      // Serving an event can raise others, which overflow while these still count as unread.
      const crowded = full || words[Argument.CompletionsWritten] !== written;
      Atomics.store(words, Argument.CompletionsRead, read);
      if (crowded) this.native.refill();
    }
    return read !== first;
  }

  private serve(at: number, id: number, service: Service | undefined): void {
    const need: Report = { ...this.report };
    this.read(at, need);
    this.words[Argument.Request] = id;
    meetNeed(this, need, service);
  }
}
