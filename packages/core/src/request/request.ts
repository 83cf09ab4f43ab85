import { StatusCode } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';

/** What sets one kind of request apart. `Subject` is what it works on, such as its array. */
export interface Kind<Subject, Result> {
  /** Turns the report into the result, or throws. */
  conclude(subject: Subject, request: Request<unknown>): Result;
  /** The arrays that the engine reads or writes. */
  arrays?(subject: Subject): readonly ArrayBufferView[];
}

enum Stage {
  Open,
  Fulfilled,
  Rejected,
}

/**
 * An operation that goes on after the call that started it. It keeps its buffers alive.
 *
 * All kinds are this one class, so that the code which waits for them sees one shape.
 */
export class Request<Result> implements PromiseLike<Result> {
  /** @internal */ id = 0;
  /** @internal */ status: StatusCode = StatusCode.Done;
  /** @internal */ peer = 0;
  /** @internal */ tag = 0;
  /** @internal */ bytes = 0;
  /** @internal */ onComplete: (() => void) | undefined = undefined;
  /** @internal The last `waitAll` that counted it. */ counted = 0;
  /** @internal Whether `waitAny` has returned it. */ returned = false;
  /** @internal */ readonly channel: Channel;
  /** @internal */ readonly subject: unknown;
  /** @internal The call that started it. */ readonly call: string;

  private readonly kind: Kind<unknown, Result>;
  private stage = Stage.Open;
  /** The result, or what was thrown instead. */
  private value: unknown = undefined;

  /** @internal It counts as done unless the engine is given it. */
  constructor(channel: Channel, call: string, kind: Kind<never, Result>, subject: unknown) {
    this.channel = channel;
    this.call = call;
    this.kind = kind;
    this.subject = subject;
    channel.runtime.checker?.started(this);
  }

  /** Blocks until the operation has completed, and returns its result. It may be repeated. */
  wait(): Result {
    while (this.status === StatusCode.Pending) {
      this.channel.runtime.enter('wait');
      this.channel.engine.wait(1);
    }
    if (this.stage === Stage.Open) {
      this.channel.runtime.checker?.completed(this);
      try {
        this.value = this.kind.conclude(this.subject, this);
        this.stage = Stage.Fulfilled;
      } catch (error) {
        this.value = error;
        this.stage = Stage.Rejected;
      }
    }
    if (this.stage === Stage.Rejected) throw this.value;
    return this.value as Result;
  }

  /** Makes some progress, and returns whether the operation has completed. Throws if it failed. */
  test(): boolean {
    if (this.pending) {
      this.channel.runtime.enter('test');
      this.channel.engine.test();
    }
    if (this.pending) return false;
    this.wait();
    return true;
  }

  /** Withdraws a receive that no message has matched, and returns whether that succeeded. */
  cancel(): boolean {
    if (this.pending) {
      this.channel.runtime.enter('cancel');
      this.channel.engine.cancel(this);
    }
    return this.status === StatusCode.Cancelled;
  }

  /** Lets `await` wait for the result, which leaves the event loop free. */
  then<Fulfilled = Result, Rejected = never>(
    onFulfilled?: ((result: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const completed = new Promise<void>((resolve) => {
      if (!this.pending) return resolve();
      const { reactor } = this.channel.engine;
      const earlier = this.onComplete;
      reactor.retain();
      this.onComplete = () => {
        earlier?.();
        reactor.release();
        resolve();
      };
    });
    return completed.then(() => this.wait()).then(onFulfilled, onRejected);
  }

  /** @internal */
  get pending(): boolean {
    return this.status === StatusCode.Pending;
  }

  /** @internal */
  uses(buffer: ArrayBufferLike): boolean {
    return this.kind.arrays?.(this.subject).some((array) => array.buffer === buffer) ?? false;
  }
}

/** A request with nothing to do, such as a send to `PROC_NULL`. */
export function finished<Result>(channel: Channel, call: string, result: Result): Request<Result> {
  return new Request(channel, call, { conclude: () => result }, undefined);
}
