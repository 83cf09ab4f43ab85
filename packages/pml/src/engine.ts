import {
  BLOCKING_REQUEST,
  CompletionField,
  Flag,
  SharedBlock,
  OperatorCode,
  QueueField,
  StatusCode,
  Argument,
  WILDCARD,
  WORD_BITS,
} from './abi.ts';
import { createWords } from './connection.ts';
import type { EngineConnection } from './connection.ts';
import { loadEngineAddon } from './native.ts';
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
import { RequestTable } from './request-table.ts';
import type { Router } from './router.ts';

/** The buffer of an operation that has none. */
export const NOTHING: Uint8Array = new Uint8Array(0);

/** A number that takes two words. */
function readWide(words: Int32Array, at: number): number {
  return words[at + 1] === 0 ? words[at] : words[at] + words[at + 1] * 2 ** WORD_BITS;
}

/**
 * The arguments and the result of this thread's current call, to whichever engine. As a constant of
 * the module, it lets V8 compile each access to one instruction.
 */
const call = createWords(SharedBlock.Ring);

/** An array, and the compiled layout of some of it. Without one it is the whole array. */
type LaidOut = readonly [array: ArrayBufferView, layout: Float64Array | undefined];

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
  private readonly requests = new RequestTable();
  /** See `defer`. */
  private readonly deferred: (() => void)[] = [];
  /** Present if the registration cache is on. */
  bufferIds: BufferIds | undefined = undefined;
  /** Only the rank's own thread has a router, and only that thread gets upcalls for routes. */
  readonly router: Router | undefined;
  /** The name by which other threads attach, once `share` has been called. */
  sharedAs: string | undefined = undefined;
  /** Called inside a blocking call, each time that it has slept for the wait timeout. */
  onWaitTimeout: (() => void) | undefined = undefined;
  /** Called inside any call, once `reportEvents` has been. It must not call the engine. */
  onEvent: ((event: Completion) => void) | undefined = undefined;
  /** What the blocking probe that is under way, if any, is looking for. */
  probing: MessageEnvelope | undefined = undefined;
  /** See the parameter `pml_inline_collectives`. */
  inlinesCollectives = true;
  /** Whether the addon reads V8's array objects. See the parameter `pml_direct_arrays`. */
  readsArraysDirectly = false;
  /** Handles the upcalls of the blocking request. */
  private blockingHandler: UpcallHandler | undefined = undefined;

  constructor({ native, words, router }: EngineConnection) {
    // Node-API returns an object in dictionary mode, where each call needs a hash lookup. The copy
    // has fast properties.
    this.native = { ...native };
    this.words = words;
    native.setCallBlock(call);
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

  readArraysDirectly(): void {
    this.readsArraysDirectly = this.native.readArraysDirectly();
  }

  keepRegistrations(maxBytes: number, eagerLimit?: number): void {
    this.native.setCacheLimit(maxBytes);
    this.bufferIds = new BufferIds(this.reclaimer, (id) => this.native.forget(id), eagerLimit);
  }

  /** `flags` add to those of the envelope. */
  send(data: ArrayBufferView, envelope: MessageEnvelope, flags: number = 0): Completion {
    this.setArguments(envelope, BLOCKING_REQUEST, flags);
    call[Argument.Allocation] = this.bufferIds === undefined ? 0 : this.bufferIds.of(data);
    this.native.send(data);
    const quiet = this.isQuiet();
    return quiet && call[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.success
      : this.block(NOTHING);
  }

  receive(into: ArrayBufferView, envelope: MessageEnvelope, handler?: UpcallHandler): Completion {
    this.setArguments(envelope, BLOCKING_REQUEST);
    call[Argument.Allocation] = this.bufferIds === undefined ? 0 : this.bufferIds.of(into);
    this.native.receive(into);
    return this.received(into, handler);
  }

  /** An eager send and a blocking receive in one context. If the send would wait, it is `Declined`. */
  sendReceive(
    data: ArrayBufferView,
    to: MessageEnvelope,
    into: ArrayBufferView,
    from: MessageEnvelope,
  ): Completion {
    this.setArguments(from, BLOCKING_REQUEST);
    call[Argument.SendPeer] = to.peer;
    call[Argument.SendTag] = to.tag;
    call[Argument.Allocation] = this.bufferIds === undefined ? 0 : this.bufferIds.of(into);
    this.native.sendReceive(into, data);
    return this.received(into, undefined);
  }

  private received(into: ArrayBufferView, handler: UpcallHandler | undefined): Completion {
    const { completion } = this;
    const quiet = this.isQuiet();
    if (
      !quiet ||
      (call[SharedBlock.Result] | call[SharedBlock.Result + CompletionField.Length + 1]) !== 0
    )
      return this.block(into, handler);
    completion.status = StatusCode.Done;
    completion.peer = call[SharedBlock.Result + CompletionField.Peer];
    completion.tag = call[SharedBlock.Result + CompletionField.Tag];
    completion.bytes = call[SharedBlock.Result + CompletionField.Length];
    return completion;
  }

  /** `flags` add to those of the envelope. */
  startSend(
    data: ArrayBufferView,
    envelope: MessageEnvelope,
    request: EngineRequest,
    flags: number = 0,
  ): void {
    this.setArguments(envelope, this.requests.nextId, flags);
    call[Argument.Allocation] = this.bufferIds === undefined ? 0 : this.bufferIds.of(data);
    this.native.send(data);
    // A request starts out as done.
    if (call[SharedBlock.Result] !== (StatusCode.Done as number) || !this.isQuiet())
      this.track(request);
  }

  startReceive(
    into: ArrayBufferView,
    envelope: MessageEnvelope,
    request: EngineRequest,
    flags: number = 0,
  ): void {
    this.setArguments(envelope, this.requests.nextId, flags);
    call[Argument.Allocation] = this.bufferIds === undefined ? 0 : this.bufferIds.of(into);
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
    this.setArguments(envelope, request ? this.requests.nextId : BLOCKING_REQUEST);
    this.native.sendWithLayout(array, layout);
    if (request) {
      this.track(request);
      return request;
    }
    const quiet = this.isQuiet();
    return quiet && call[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.success
      : this.block(NOTHING);
  }

  /** Receives into the part of an array that a layout describes. Without a request it blocks. */
  receiveWithLayout(
    array: ArrayBufferView,
    layout: Float64Array,
    envelope: MessageEnvelope,
    request?: EngineRequest,
  ): Completion {
    this.setArguments(envelope, request ? this.requests.nextId : BLOCKING_REQUEST);
    this.native.receiveWithLayout(array, layout);
    if (!request) return this.received(array, undefined);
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
    const { plan, tag, flags, planArguments } = collective;
    return this.startPlan(plan, tag, flags, input, output, planArguments, request, collective);
  }

  /** `startCollective` on the parts of two arrays that their layouts describe. They must not overlap. */
  startWithLayouts(
    collective: CollectiveStart,
    [input, inputLayout]: LaidOut,
    [output, outputLayout]: LaidOut,
    request?: EngineRequest,
  ): Completion {
    call[Argument.Request] = request ? this.requests.nextId : BLOCKING_REQUEST;
    call[Argument.Tag] = collective.tag;
    call[Argument.Flags] = collective.flags;
    call[Argument.Plan] = collective.plan;
    call[Argument.Allocation] = this.bufferIds?.of(input) ?? 0;
    call[Argument.SecondAllocation] = this.bufferIds?.of(output) ?? 0;
    const values = collective.planArguments ?? NOTHING;
    this.native.startWithLayouts(
      output,
      input,
      values,
      outputLayout ?? NOTHING,
      inputLayout ?? NOTHING,
    );
    if (!request) return this.block(output, collective);
    this.track(request);
    return request;
  }

  /** `startCollective`, for a caller that has no object with the arguments. */
  startPlan(
    plan: number,
    tag: number,
    flags: number,
    input: ArrayBufferView,
    output: ArrayBufferView,
    planArguments: Float64Array | undefined,
    request: EngineRequest | undefined,
    handler: UpcallHandler | undefined,
  ): Completion {
    const { bufferIds } = this;
    call[Argument.Request] = request !== undefined ? this.requests.nextId : BLOCKING_REQUEST;
    call[Argument.Tag] = tag;
    call[Argument.Flags] = flags;
    call[Argument.Plan] = plan;
    call[Argument.Allocation] = bufferIds === undefined ? 0 : bufferIds.of(input);
    call[Argument.SecondAllocation] = bufferIds === undefined ? 0 : bufferIds.of(output);
    if (planArguments !== undefined) this.native.start(output, input, planArguments);
    else if (input !== NOTHING) this.native.start(output, input);
    else if (output !== NOTHING) this.native.start(output);
    else this.native.start();
    if (request !== undefined) {
      this.track(request);
      return request;
    }
    const quiet = this.isQuiet();
    return quiet && call[SharedBlock.Result] === (StatusCode.Done as number)
      ? this.success
      : this.block(output, handler);
  }

  /** `start` makes a native call that starts a request with no array. Without a request it blocks. */
  startWith(start: () => void, request?: EngineRequest): Completion {
    call[Argument.Request] = request ? this.requests.nextId : BLOCKING_REQUEST;
    start();
    if (!request) return this.block(NOTHING);
    this.track(request);
    return request;
  }

  /** Must follow any other native call that may have made progress. */
  afterCall(): void {
    if (!this.isQuiet()) this.processCompletions();
  }

  /**
   * If `blocks` is false and no matching message has arrived, the status is `Pending`. With `claim`, it
   * moves the message to that context, and sets the tag that it has there.
   */
  probe(
    envelope: MessageEnvelope,
    blocks: boolean,
    claim?: { readonly context: number; tag: number },
  ): Completion {
    this.probing = envelope;
    do {
      this.setArguments(envelope, BLOCKING_REQUEST);
      if (claim) claim.tag = this.native.claim(blocks, claim.context);
      else this.native.probe(blocks);
      this.read(call, SharedBlock.Result, this.completion);
      this.processCompletions();
    } while (blocks && this.completion.status === StatusCode.Pending);
    this.probing = undefined;
    return this.completion;
  }

  /**
   * The request completes as `Cancelled`, unless it has matched a message already. That may take an
   * answer from its peer, and so may happen only later unless it `waits`.
   */
  cancel(request: EngineRequest, waits: boolean = true): void {
    let decided = false;
    while (!decided && request.status === StatusCode.Pending) {
      call[Argument.Request] = request.id;
      decided = this.native.cancel(waits) || !waits;
      this.processCompletions();
    }
  }

  /** Waits until `count` requests have completed, or one has failed. It may return earlier. */
  wait(count: number): void {
    call[Argument.Count] = count;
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
    )
      this.waitBriefly(Math.ceil(left));
  }

  /** Waits for any completion or upcall, for about `maxMs` at most. */
  waitBriefly(maxMs: number): void {
    this.native.waitBriefly(maxMs);
    this.processCompletions();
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
      this.read(call, SharedBlock.Result, this.completion);
      this.processCompletions();
    } while (this.completion.status === StatusCode.Pending);
    this.state = 'finalized';
  }

  /**
   * Whether a pending request may still need this thread to run JavaScript: for a buffer, an
   * operator, a route, an event or a collective that follows it.
   */
  mayNeedUpcall(): boolean {
    if (this.onEvent) return true;
    return this.requests.byId.some((request) => {
      const args = request?.args as Partial<CollectiveStart> | undefined;
      return (
        request?.peer === WILDCARD ||
        args?.supply !== undefined ||
        args?.operatorCode === OperatorCode.User ||
        ((args?.flags ?? 0) & Flag.EndsWait) !== 0
      );
    });
  }

  /** Whether a pending request reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean {
    return this.requests.uses(buffer);
  }

  pendingRequests(): EngineRequest[] {
    return this.requests.all();
  }

  /**
   * For an `onComplete` that has to start another request: runs `action` as soon as the completion
   * queue has been read. That may be in the middle of a blocking call, so it must not block.
   */
  defer(action: () => void): void {
    this.deferred.push(action);
  }

  /** Whether the last call has left nothing for `processCompletions` to do. */
  private isQuiet(): boolean {
    const { words } = this;
    return words[QueueField.Read] === words[QueueField.Written] && !this.eventLoop.armed;
  }

  private setArguments(
    { peer, tag, context, flags }: MessageEnvelope,
    id: number,
    moreFlags: number = 0,
  ): void {
    call[Argument.Request] = id;
    call[Argument.Peer] = peer;
    call[Argument.Tag] = tag;
    call[Argument.Context] = context;
    call[Argument.Flags] = flags | moreFlags;
  }

  /**
   * Copies a completion out of the shared words. It avoids floating-point arithmetic where it can,
   * since V8 would allocate the results.
   */
  private read(words: Int32Array, at: number, completion: Completion): void {
    const status = words[at + CompletionField.StatusCode];
    completion.status = status;
    completion.peer = words[at + CompletionField.Peer];
    completion.tag = words[at + CompletionField.Tag];
    completion.bytes = words[at + CompletionField.Length];
    if (status > (StatusCode.Pending as number) || words[at + CompletionField.Length + 1] !== 0)
      this.readDetails(words, at, completion);
  }

  /** Reads the fields that only a failure or a very long message has. */
  private readDetails(words: Int32Array, at: number, completion: Completion): void {
    completion.bytes = readWide(words, at + CompletionField.Length);
    if (completion.status === StatusCode.Mismatched || completion.status === StatusCode.WrongType)
      completion.expectedBytes = readWide(words, at + CompletionField.ExpectedLength);
    else if (completion.status === StatusCode.Overlapping)
      completion.inputOffset = readWide(this.words, SharedBlock.InputOffset);
  }

  /** Records a request that has just been started. It takes its id only if it is still pending. */
  private track(request: EngineRequest): void {
    if (call[SharedBlock.Result] === (StatusCode.Pending as number)) {
      request.status = StatusCode.Pending;
      this.requests.add(request);
    } else {
      this.read(call, SharedBlock.Result, request);
    }
    if (!this.isQuiet()) this.processCompletions();
  }

  /** Runs what has been deferred, and gives up the tables that a peak of requests has left. */
  private afterDrain(): void {
    const { deferred } = this;
    if (this.requests.tryShrink()) this.native.shrink();
    while (deferred.length > 0) for (const action of deferred.splice(0)) action();
  }

  private block(output: ArrayBufferView, handler?: UpcallHandler): Completion {
    const { completion } = this;
    const isStaged = call[Argument.Staged] !== 0;
    call[Argument.Staged] = 0;
    for (;;) {
      this.read(call, SharedBlock.Result, completion);
      if (!this.isQuiet()) {
        this.blockingHandler = handler;
        this.processCompletions();
        this.blockingHandler = undefined;
      }
      if (completion.status !== StatusCode.Pending) break;
      this.native.resume();
    }
    if (isStaged) this.native.unstage(output);
    return completion;
  }

  private processCompletions(): void {
    this.drain();
    if (this.eventLoop.armed) this.eventLoop.wake();
  }

  /** Handles the entries of the completion queue. Returns whether there were any. */
  private drain(): boolean {
    const { words, requests } = this;
    const first = words[QueueField.Read];
    let read = first;
    for (;;) {
      // Each atomic operation takes as long as a native call.
      const written = words[QueueField.Exclusive]
        ? words[QueueField.Written]
        : Atomics.load(words, QueueField.Written);
      if (written === read) {
        if (read === first) return false;
        if (requests.hasManyFreeIds || this.deferred.length > 0) this.afterDrain();
        return true;
      }
      const full = ((written - read) | 0) === (SharedBlock.RingEntries as number);
      for (; read !== written; read = (read + 1) | 0) {
        const at =
          SharedBlock.Ring + (read & (SharedBlock.RingEntries - 1)) * SharedBlock.CompletionWords;
        const id = words[at + CompletionField.Request];
        const request = requests.byId[id];
        const status = words[at + CompletionField.StatusCode];
        if (
          status >= (StatusCode.NeedsRoute as number) &&
          (status <= (StatusCode.WaitTimedOut as number) ||
            status >= (StatusCode.PeerGone as number))
        ) {
          this.dispatchUpcall(
            at,
            id,
            request ? (request.args as UpcallHandler) : this.blockingHandler,
          );
        } else if (request !== undefined) {
          requests.remove(id);
          this.read(this.words, at, request);
          if (request.onComplete !== undefined) request.onComplete(request as never);
        } else {
          // This is the blocking request, which has completed between two native calls.
          this.read(this.words, at, this.completion);
        }
      }
      // An upcall can cause further completions. They may overflow the ring, because these entries
      // still count as unread.
      const overflowed = full || words[QueueField.Written] !== written;
      if (words[QueueField.Exclusive]) words[QueueField.Read] = read;
      else Atomics.store(words, QueueField.Read, read);
      if (overflowed) this.native.refill();
    }
  }

  private dispatchUpcall(at: number, id: number, handler: UpcallHandler | undefined): void {
    const upcall: Completion = { ...this.completion };
    this.read(this.words, at, upcall);
    handleUpcall(this, upcall, handler, () => {
      call[Argument.Request] = id;
      return this.native;
    });
  }
}
