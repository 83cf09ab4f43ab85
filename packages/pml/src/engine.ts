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
import { handleUpcall } from './upcalls.ts';
import type {
  MessageEnvelope,
  CollectiveStart,
  EngineRequest,
  EngineState,
  Completion,
  UpcallHandler,
} from './request.ts';
import { BufferIds } from './buffer-ids.ts';
import { EventLoopDriver } from './event-loop-driver.ts';
import { Reclaimer } from './reclaimer.ts';
import type { Router } from './router.ts';

/**
 * How often a sleeping wait returns to JavaScript, which can then report a stall or terminate a
 * worker.
 */
function waitTimeoutMs(): number {
  return isMainThread() ? 500 : 100;
}

/** The buffer of an operation that has none. */
export const NOTHING: Uint8Array = new Uint8Array(0);

/** A number that takes two words. */
function readWide(words: Int32Array, at: number): number {
  return words[at + 1] === 0 ? words[at] : words[at] + words[at + 1] * 2 ** WORD_BITS;
}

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
  return {
    native: loadEngineAddon().createEngine(words, waitTimeoutMs(), rank, size),
    words,
    router,
  };
}

/** Connects to another thread's engine, by the name that its `share` returned. */
export function attachEngine(name: string): EngineConnection | undefined {
  const words = createWords();
  const native = loadEngineAddon().attachEngine(words, waitTimeoutMs(), name);
  return native && { native, words, router: undefined };
}

/**
 * Calls one rank's native engine, and handles the completions that each call produces.
 *
 * A blocking call returns a completion that the next call overwrites. A call that is given a
 * request returns at once, and the request's fields are filled in when it completes.
 *
 * Every message passes through this class, so it has few functions and no `#private` members. Ranks
 * fill their cores, so every function that V8 optimizes takes time from the program.
 */
export class Engine {
  readonly native: NativeEngine;
  readonly eventLoop: EventLoopDriver;
  readonly reclaimer: Reclaimer = new Reclaimer();
  /** The result of the last blocking call. */
  readonly completion: Completion = {
    status: StatusCode.Done,
    peer: 0,
    tag: 0,
    bytes: 0,
    expectedBytes: 0,
    inputOffset: 0,
  };
  /** The result of every successful blocking send or collective, which has no details to report. */
  private readonly success: Completion = {
    status: StatusCode.Done,
    peer: 0,
    tag: 0,
    bytes: 0,
    expectedBytes: 0,
    inputOffset: 0,
  };
  /** Calls may be made only while it is `ready`. */
  state: EngineState = 'ready';

  private readonly words: Int32Array;
  /** The pending requests, by id. Index 0 belongs to the blocking request, and stays empty. */
  private readonly requests: (EngineRequest | undefined)[] = [undefined];
  /** Never empty. The last one is the id of the next request. */
  private readonly freeIds: number[] = [1];
  /** Present if the registration cache is on. */
  bufferIds: BufferIds | undefined = undefined;
  /** Only the rank's own thread has a router, and only that thread gets upcalls for routes. */
  readonly router: Router | undefined;
  /** The name by which other threads attach, once `share` has been called. */
  sharedAs: string | undefined = undefined;
  /** Called inside a blocking call, each time that it has slept for the wait timeout. */
  onWaitTimeout: (() => void) | undefined = undefined;
  /** What the blocking probe that is under way, if any, is looking for. */
  probing: MessageEnvelope | undefined = undefined;
  /** Handles the upcalls of the blocking request. */
  private blockingHandler: UpcallHandler | undefined = undefined;

  constructor({ native, words, router }: EngineConnection) {
    // Node-API returns an object in dictionary mode, where each call needs a hash lookup. The copy
    // has fast properties.
    this.native = { ...native };
    this.words = words;
    this.eventLoop = new EventLoopDriver(this.native, () => this.drain());
    this.router = router;
  }

  /** Connects to these ranks, and returns the name by which other threads can attach. */
  share(peers: Iterable<number>): string {
    this.sharedAs ??= `${process.pid}/${loadEngineAddon().threadId()}/${process.hrtime.bigint()}`;
    this.native.share(this.sharedAs);
    for (const peer of peers) this.native.requestRoute(peer);
    this.processCompletions();
    return this.sharedAs;
  }

  /** Connects to a peer, and returns whether the two ranks can map each other's heap. */
  maps(peer: number): boolean {
    this.native.requestRoute(peer);
    this.processCompletions();
    return this.native.maps(peer);
  }

  keepRegistrations(maxBytes: number): void {
    this.native.setCacheLimit(maxBytes);
    this.bufferIds = new BufferIds(this.reclaimer, (id) => this.native.forget(id));
  }

  send(data: ArrayBufferView, envelope: MessageEnvelope): Completion {
    this.setArguments(envelope, BLOCKING_REQUEST);
    if (this.bufferIds) this.words[Argument.Allocation] = this.bufferIds.of(data);
    this.native.send(data);
    const { words } = this;
    const quiet =
      words[Argument.CompletionsWritten] === words[Argument.CompletionsRead] &&
      !this.eventLoop.armed;
    return quiet && words[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.success
      : this.block();
  }

  receive(into: ArrayBufferView, envelope: MessageEnvelope, handler?: UpcallHandler): Completion {
    this.setArguments(envelope, BLOCKING_REQUEST);
    if (this.bufferIds) this.words[Argument.Allocation] = this.bufferIds.of(into);
    this.native.receive(into);
    const { words, completion } = this;
    const quiet =
      words[Argument.CompletionsWritten] === words[Argument.CompletionsRead] &&
      !this.eventLoop.armed;
    if (
      !quiet ||
      (words[SharedBlock.Result] | words[SharedBlock.Result + CompletionField.Length + 1]) !== 0
    )
      return this.block(handler);
    completion.status = StatusCode.Done;
    completion.peer = words[SharedBlock.Result + CompletionField.Peer];
    completion.tag = words[SharedBlock.Result + CompletionField.Tag];
    completion.bytes = words[SharedBlock.Result + CompletionField.Length];
    return completion;
  }

  startSend(data: ArrayBufferView, envelope: MessageEnvelope, request: EngineRequest): void {
    this.setArguments(envelope, this.freeIds[this.freeIds.length - 1]);
    if (this.bufferIds) this.words[Argument.Allocation] = this.bufferIds.of(data);
    this.native.send(data);
    this.track(request);
  }

  startReceive(into: ArrayBufferView, envelope: MessageEnvelope, request: EngineRequest): void {
    this.setArguments(envelope, this.freeIds[this.freeIds.length - 1]);
    if (this.bufferIds) this.words[Argument.Allocation] = this.bufferIds.of(into);
    this.native.receive(into);
    request.peer = envelope.peer;
    this.track(request);
  }

  /** Sends the part of an array that a layout describes. Without a request it blocks. */
  sendWithLayout(
    array: ArrayBufferView,
    layout: Float64Array,
    envelope: MessageEnvelope,
    request?: EngineRequest,
  ): Completion {
    this.setArguments(envelope, request ? this.freeIds[this.freeIds.length - 1] : BLOCKING_REQUEST);
    this.native.sendWithLayout(array, layout);
    if (request) this.track(request);
    return request ?? this.block();
  }

  /** Receives into the part of an array that a layout describes. Without a request it blocks. */
  receiveWithLayout(
    array: ArrayBufferView,
    layout: Float64Array,
    envelope: MessageEnvelope,
    request?: EngineRequest,
  ): Completion {
    this.setArguments(envelope, request ? this.freeIds[this.freeIds.length - 1] : BLOCKING_REQUEST);
    this.native.receiveWithLayout(array, layout);
    if (!request) return this.block();
    request.peer = envelope.peer;
    this.track(request);
    return request;
  }

  /**
   * Without a request it blocks. With the status `Overlapping` nothing has started, and the request
   * can be used again.
   */
  startCollective(
    collective: CollectiveStart,
    input: ArrayBufferView,
    output: ArrayBufferView,
    request?: EngineRequest,
  ): Completion {
    const { words, freeIds } = this;
    words[Argument.Request] = request ? freeIds[freeIds.length - 1] : BLOCKING_REQUEST;
    words[Argument.Tag] = collective.tag;
    words[Argument.Flags] = collective.flags;
    words[Argument.Plan] = collective.plan;
    if (this.bufferIds) {
      words[Argument.Allocation] = this.bufferIds.of(input);
      words[Argument.SecondAllocation] = this.bufferIds.of(output);
    }
    // Empty arrays are left out: passing one through Node-API costs as much as the rest of the call.
    if (collective.planArguments) this.native.start(output, input, collective.planArguments);
    else if (input !== NOTHING) this.native.start(output, input);
    else if (output !== NOTHING) this.native.start(output);
    else this.native.start();
    if (request) {
      this.track(request);
      return request;
    }
    const quiet =
      words[Argument.CompletionsWritten] === words[Argument.CompletionsRead] &&
      !this.eventLoop.armed;
    return quiet && words[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.success
      : this.block(collective);
  }

  /** If `blocks` is false and no matching message has arrived, the status is `Pending`. */
  probe(envelope: MessageEnvelope, blocks: boolean): Completion {
    this.probing = envelope;
    do {
      this.setArguments(envelope, BLOCKING_REQUEST);
      this.native.probe(blocks);
      this.read(SharedBlock.Result, this.completion);
      this.processCompletions();
    } while (blocks && this.completion.status === StatusCode.Pending);
    this.probing = undefined;
    return this.completion;
  }

  /** The request completes as `Cancelled`, unless it has matched a message already. */
  cancel(request: EngineRequest): void {
    let decided = false;
    while (!decided && request.status === StatusCode.Pending) {
      this.words[Argument.Request] = request.id;
      decided = this.native.cancel();
      this.processCompletions();
    }
  }

  /** Waits until `count` requests have completed, or one has failed. It may return earlier. */
  wait(count: number): void {
    this.words[Argument.Count] = count;
    this.native.wait();
    this.processCompletions();
  }

  /** Waits for one request, for about `maxMs` at most. */
  waitAtMost(request: EngineRequest, maxMs: number): void {
    const end = performance.now() + maxMs;
    for (
      let left = maxMs;
      left > 0 && request.status === StatusCode.Pending;
      left = end - performance.now()
    ) {
      this.native.waitBriefly(Math.ceil(left));
      this.processCompletions();
    }
  }

  /**
   * Waits until the latest protected collective may return: all the pages that it still needs are
   * protected.
   */
  waitUntilReturnable(call: string): void {
    for (let left = false; !left; this.processCompletions())
      left = this.native.waitUntilReturnable(call);
  }

  /** Makes one short progress pass. */
  test(): void {
    this.native.test();
    this.processCompletions();
  }

  /** Finishes this rank's sends, cancels its receives, and closes its transports. */
  finalize(): void {
    do {
      this.native.finalize();
      this.read(SharedBlock.Result, this.completion);
      this.processCompletions();
    } while (this.completion.status === StatusCode.Pending);
    this.state = 'finalized';
  }

  /**
   * Whether a pending request may still need this thread to run JavaScript: for a buffer, an
   * operator or a route.
   */
  mayNeedUpcall(): boolean {
    return this.requests.some((request) => {
      const args = request?.args as Partial<CollectiveStart> | undefined;
      return (
        request?.peer === WILDCARD ||
        args?.supply !== undefined ||
        args?.operatorCode === OperatorCode.User
      );
    });
  }

  /** Whether a pending request reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean {
    return this.requests.some((request) => request?.uses(buffer));
  }

  private setArguments({ peer, tag, context, flags }: MessageEnvelope, id: number): void {
    const { words } = this;
    words[Argument.Request] = id;
    words[Argument.Peer] = peer;
    words[Argument.Tag] = tag;
    words[Argument.Context] = context;
    words[Argument.Flags] = flags;
  }

  /**
   * Copies a completion out of the shared words. It avoids floating-point arithmetic where it can,
   * since V8 would allocate the results.
   */
  private read(at: number, completion: Completion): void {
    const { words } = this;
    const status = words[at + CompletionField.StatusCode];
    completion.status = status;
    completion.peer = words[at + CompletionField.Peer];
    completion.tag = words[at + CompletionField.Tag];
    completion.bytes = words[at + CompletionField.Length];
    if (status > (StatusCode.Pending as number) || words[at + CompletionField.Length + 1] !== 0)
      this.readDetails(at, completion);
  }

  /** Reads the fields that only a failure or a very long message has. */
  private readDetails(at: number, completion: Completion): void {
    const { words } = this;
    completion.bytes = readWide(words, at + CompletionField.Length);
    if (completion.status === StatusCode.Mismatched)
      completion.expectedBytes = readWide(words, at + CompletionField.ExpectedLength);
    else if (completion.status === StatusCode.Overlapping)
      completion.inputOffset = readWide(words, SharedBlock.InputOffset);
  }

  /** Records a request that has just been started. It takes its id only if it is still pending. */
  private track(request: EngineRequest): void {
    const { words, requests, freeIds } = this;
    if (words[SharedBlock.Result] === (StatusCode.Pending as number)) {
      request.status = StatusCode.Pending;
      requests[(request.id = freeIds.pop() as number)] = request;
      if (freeIds.length === 0) freeIds.push(requests.length);
    } else {
      this.read(SharedBlock.Result, request);
    }
    if (
      words[Argument.CompletionsWritten] !== words[Argument.CompletionsRead] ||
      this.eventLoop.armed
    )
      this.processCompletions();
  }

  private block(handler?: UpcallHandler): Completion {
    const { words, completion } = this;
    for (;;) {
      this.read(SharedBlock.Result, completion);
      if (
        words[Argument.CompletionsWritten] !== words[Argument.CompletionsRead] ||
        this.eventLoop.armed
      ) {
        this.blockingHandler = handler;
        this.processCompletions();
        this.blockingHandler = undefined;
      }
      if (completion.status !== StatusCode.Pending) return completion;
      this.native.resume();
    }
  }

  private processCompletions(): void {
    this.drain();
    if (this.eventLoop.armed) this.eventLoop.wake();
  }

  /** Handles the entries of the completion queue. Returns whether there were any. */
  private drain(): boolean {
    const { words, requests, freeIds } = this;
    const first = words[Argument.CompletionsRead];
    let read = first;
    let written: number;
    while ((written = Atomics.load(words, Argument.CompletionsWritten)) !== read) {
      const full = ((written - read) | 0) === (SharedBlock.RingEntries as number);
      for (; read !== written; read = (read + 1) | 0) {
        const at =
          SharedBlock.Ring + (read & (SharedBlock.RingEntries - 1)) * SharedBlock.CompletionWords;
        const id = words[at + CompletionField.Request];
        const request = requests[id];
        const status = words[at + CompletionField.StatusCode];
        if (
          status >= (StatusCode.NeedsRoute as number) &&
          status <= (StatusCode.WaitTimedOut as number)
        ) {
          this.dispatchUpcall(
            at,
            id,
            request ? (request.args as UpcallHandler) : this.blockingHandler,
          );
        } else if (request) {
          requests[id] = undefined;
          freeIds.push(id);
          this.read(at, request);
          request.onComplete?.();
        } else {
          // This is the blocking request, which has completed between two native calls.
          this.read(at, this.completion);
        }
      }
      // An upcall can cause further completions. They may overflow the ring, because these entries
      // still count as unread.
      const overflowed = full || words[Argument.CompletionsWritten] !== written;
      Atomics.store(words, Argument.CompletionsRead, read);
      if (overflowed) this.native.refill();
    }
    return read !== first;
  }

  private dispatchUpcall(at: number, id: number, handler: UpcallHandler | undefined): void {
    const upcall: Completion = { ...this.completion };
    this.read(at, upcall);
    this.words[Argument.Request] = id;
    handleUpcall(this, upcall, handler);
  }
}
