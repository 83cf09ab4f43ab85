/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import { StatusCode } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import { inspectAs } from '../base/inspect.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { RankEngine } from '../engine/rank-engine.ts';

/** How a request behaves. `Args` is what it works on, such as its array. */
export interface RequestOps<Args, Result> {
  /** Turns the completion into the result, or throws. */
  finish(args: Args, request: Request<unknown>): Result;
  /** The arrays that the engine reads or writes. */
  arrays?(args: Args): readonly TypedArray[];
  /** Whether it is the receive of one message. */
  readonly receives?: true;
  /** Whether the engine sees a receive in it, which must not be cancelled. */
  readonly outlastsCancel?: true;
}

/**
 * What the requests of one call on one communicator have in common. The frequent calls make it only
 * once, since a stream of short messages spends a fifth of its time on allocating requests.
 */
export interface RequestKind<Args, Result> {
  readonly engine: RankEngine;
  /** Turns the world rank in a request's `peer` into the communicator's. */
  readonly group: Group;
  /** The call that starts them. */
  readonly call: string;
  readonly ops: RequestOps<Args, Result>;
}

export function kindOf<Args, Result>(
  { engine, group }: { readonly engine: RankEngine; readonly group: Group },
  call: string,
  ops: RequestOps<Args, Result>,
): RequestKind<Args, Result> {
  return { engine, group, call, ops };
}

/** Where `waitAny` has found a pending request, and the queue in which it wants it on completion. */
export interface ListEntry {
  readonly index: number;
  readonly completed: Request<unknown>[];
}

const ALREADY = Promise.resolve();

enum Stage {
  Open,
  Fulfilled,
  Rejected,
}

// Every request is an instance of this one class, so the code that waits for requests stays
// monomorphic.
/** An operation that continues after the call that started it. It keeps its buffers alive. */
export class Request<Result> implements PromiseLike<Result> {
  /** @internal */ id = 0;
  /** @internal */ status: StatusCode = StatusCode.Done;
  /** @internal */ peer = 0;
  /** @internal */ tag = 0;
  /** @internal */ bytes = 0;
  /** @internal */ onComplete: ((request: Request<unknown>) => void) | undefined = undefined;
  /** @internal */ listEntry: ListEntry | undefined = undefined;
  /** @internal The last `waitAll` that counted it. */ counted = 0;
  /** @internal Whether `waitAny` has returned it. */ returned = false;
  /** @internal */ args: unknown;

  private kind: RequestKind<unknown, Result>;
  private stage = Stage.Open;
  /** The result, or the error that was thrown. Before that, the promise that its awaiters share. */
  private value: unknown = undefined;

  /** @internal The request counts as complete unless it is passed to the engine. */
  constructor(kind: RequestKind<never, Result>, args: unknown) {
    this.kind = kind;
    this.args = args;
  }

  /**
   * @internal As the constructor, for the calls that programs make most. Those are often inlined into
   * the program without the constructor, which then takes several times as long as in a loop of its own.
   */
  static take<Result>(kind: RequestKind<never, Result>, args: unknown): Request<Result> {
    const request = (spares.pop() ?? makeSpares(kind)) as Request<Result>;
    request.kind = kind;
    request.args = args;
    return request;
  }

  /** @internal */
  get engine(): RankEngine {
    return this.kind.engine;
  }

  /** @internal */
  get group(): Group {
    return this.kind.group;
  }

  /** @internal */
  get call(): string {
    return this.kind.call;
  }

  /** Blocks until the operation has completed, and returns its result. It may be called again. */
  wait(): Result {
    if (this.engine.hasCallHooks || this.status === StatusCode.Pending) return this.block();
    return this.stage === Stage.Fulfilled ? (this.value as Result) : this.conclude();
  }

  /** Makes some progress, and returns whether the operation has completed. Throws if it failed. */
  test(): boolean {
    if (this.pending) {
      if (this.engine.observesCall) return this.engine.observe('test', this, this.test);
      this.engine.enter('test');
      this.engine.test();
    }
    if (this.pending) return false;
    this.wait();
    return true;
  }

  /**
   * Cancels a receive that has not matched a message yet, and returns whether it could. The
   * receive's status then has `cancelled: true`.
   */
  cancel(): boolean {
    if (this.pending && !this.kind.ops.outlastsCancel) {
      if (this.engine.observesCall) return this.engine.observe('cancel', this, this.cancel);
      this.engine.enter('cancel');
      this.engine.cancel(this);
    }
    if (this.isUnanswered) {
      this.status = StatusCode.Cancelled;
      this.stage = Stage.Open;
    }
    return this.status === StatusCode.Cancelled;
  }

  /** Makes the request awaitable. Unlike `wait`, `await` leaves the event loop free. */
  then<Fulfilled = Result, Rejected = never>(
    onFulfilled?: ((result: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const completed = this.pending
      ? ((this.value ??= this.promiseCompletion()) as Promise<void>)
      : (this.engine.eventLoop.turnIfDue() ?? ALREADY);
    return completed.then(() => this.wait()).then(onFulfilled, onRejected);
  }

  private promiseCompletion(): Promise<void> {
    const { eventLoop } = this.engine;
    eventLoop.retain();
    return new Promise((resolve) => {
      this.whenComplete(() => {
        eventLoop.release();
        resolve(eventLoop.turnIfDue());
      });
    });
  }

  /** @internal Adds a listener to a pending request. Each nests a call, so there must be few. */
  whenComplete(listener: (request: Request<unknown>) => void): void {
    const earlier = this.onComplete;
    this.onComplete = !earlier
      ? listener
      : (request) => {
          earlier(request);
          listener(request);
        };
  }

  /** @internal If the receive ends without a message, and the signal has aborted, it fails with its reason. */
  rejectIfAborted(signal: AbortSignal): void {
    const { engine, group, call, ops } = this.kind;
    const finish = (args: unknown, request: Request<unknown>): Result => {
      const isWithdrawn = request.status === StatusCode.Cancelled || request.isUnanswered;
      if (isWithdrawn && signal.aborted) throw signal.reason;
      return ops.finish(args, request);
    };
    this.kind = { engine, group, call, ops: { ...ops, finish } };
  }

  /** @internal Whether it is a pending receive that the program awaits. */
  get isAwaitedReceive(): boolean {
    return this.isAwaited && this.kind.ops.receives === true;
  }

  /** @internal */
  get isAwaited(): boolean {
    return this.pending && this.value !== undefined;
  }

  /**
   * @internal Whether it is a receive whose source has ended well without sending. In MPI it would
   * still be pending, so that is an error only once the program needs its message.
   */
  get isUnanswered(): boolean {
    return this.status === StatusCode.PeerEnded && this.kind.ops.receives === true;
  }

  /** @internal For a request that has succeeded inside its call, and has no result. */
  fulfil(): this {
    this.stage = Stage.Fulfilled;
    return this;
  }

  /** @internal */
  get pending(): boolean {
    return this.status === StatusCode.Pending;
  }

  private block(): Result {
    const { engine } = this;
    if (engine.hasCallHooks) {
      if (engine.observesCall && this.pending) return engine.observe('wait', this, this.wait);
      for (const hooks of engine.hooks) hooks.requestWaited?.(this);
    }
    while (this.status === StatusCode.Pending) {
      engine.enter('wait');
      engine.wait(1);
    }
    return this.stage === Stage.Fulfilled ? (this.value as Result) : this.conclude();
  }

  /** Computes the result of a completed request, or throws its error again. */
  private conclude(): Result {
    if (this.stage === Stage.Rejected) throw this.value;
    try {
      const result = this.kind.ops.finish(this.args, this);
      this.value = result;
      this.stage = Stage.Fulfilled;
      return result;
    } catch (error) {
      this.value = error;
      this.stage = Stage.Rejected;
      throw error;
    }
  }

  /** @internal */
  arrays(): readonly TypedArray[] {
    return this.kind.ops.arrays?.(this.args) ?? [];
  }

  /** @internal */
  uses(buffer: ArrayBufferLike): boolean {
    return this.arrays().some((array) => array.buffer === buffer);
  }
}

inspectAs(Request, 'Request', ({ call, pending }) => ({ call, pending }));

const SPARES = 32;

/** See `Request.take`. Each batch has a new list, because V8 stores into a young array more cheaply. */
let spares: Request<unknown>[] = [];

function makeSpares(kind: RequestKind<never, unknown>): Request<unknown> {
  const made = new Array<Request<unknown>>(SPARES);
  for (let index = 0; index < SPARES; index++) made[index] = new Request(kind, undefined);
  spares = made;
  return made.pop() as Request<unknown>;
}

/** A request with nothing to do, such as a send to `PROC_NULL`. */
export function finished<Result>(
  engine: RankEngine,
  group: Group,
  call: string,
  result: Result,
): Request<Result> {
  return new Request({ engine, group, call, ops: { finish: () => result } }, undefined);
}
