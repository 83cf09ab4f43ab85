import { Outcome } from '@tsmpi/pml';
import type { Operation } from '@tsmpi/pml';
import type { Channel } from '../channel.ts';

/** An operation that goes on after the call that started it. It keeps its buffers alive. */
export abstract class Request<Result> implements PromiseLike<Result> {
  /** @internal */ id = 0;
  /** @internal */ readonly channel: Channel;
  /** @internal The call that started it. */ readonly call: string;
  /** @internal */ outcome: number = Outcome.Pending;
  /** @internal */ peer = 0;
  /** @internal */ tag = 0;
  /** @internal */ bytes = 0;
  /** @internal The last `waitAll` that counted it. */ counted = 0;
  /** @internal Whether `waitAny` has returned it. */ returned = false;

  #state: 'open' | 'fulfilled' | 'rejected' = 'open';
  /** The result, or what was thrown instead. */
  #value: unknown = undefined;
  #awaited: { readonly promise: Promise<Result>; readonly wake: () => void } | undefined =
    undefined;

  /** @internal */
  constructor(channel: Channel, call: string) {
    this.channel = channel;
    this.call = call;
  }

  /** Blocks until the operation has completed, and returns its result. It may be repeated. */
  wait(): Result {
    if (this.pending) {
      this.channel.runtime.enter('wait');
      do this.channel.engine.wait(1);
      while (this.pending);
    }
    if (this.#state === 'open') this.#settle();
    if (this.#state === 'rejected') throw this.#value;
    return this.#value as Result;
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
      this.channel.engine.cancel(this as Operation);
    }
    return this.outcome === Outcome.Cancelled;
  }

  /** Lets `await` wait for the result, which leaves the event loop free. */
  then<Fulfilled = Result, Rejected = never>(
    onFulfilled?: ((result: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    if (!this.#awaited) {
      let wake = (): void => {};
      const completed = new Promise<void>((resolve) => (wake = resolve));
      this.#awaited = { promise: completed.then(() => this.wait()), wake };
      if (this.pending) this.channel.engine.reactor.retain();
      else wake();
    }
    return this.#awaited.promise.then(onFulfilled, onRejected);
  }

  /** @internal */
  get pending(): boolean {
    return this.outcome === Outcome.Pending;
  }

  /** @internal The request that a wait is for. A persistent one has another after each start. */
  get current(): Request<Result> {
    return this;
  }

  /** @internal */
  complete(outcome: number, peer: number, tag: number, bytes: number): void {
    this.outcome = outcome;
    this.peer = peer;
    this.tag = tag;
    this.bytes = bytes;
    if (this.#awaited) {
      this.#awaited.wake();
      this.channel.engine.reactor.release();
    }
  }

  /** @internal Makes `error` the result, whatever the outcome. */
  failed(error: unknown): void {
    this.#state = 'rejected';
    this.#value = error;
  }

  /** @internal */
  abstract uses(buffer: ArrayBufferLike): boolean;

  /** @internal Turns the outcome into the result, or throws. Called once. */
  protected abstract conclude(): Result;

  #settle(): void {
    try {
      this.#value = this.conclude();
      this.#state = 'fulfilled';
    } catch (error) {
      this.failed(error);
    }
  }
}

/** A request with nothing to do, such as a send to `PROC_NULL`. */
export class FinishedRequest<Result> extends Request<Result> {
  readonly #result: Result;

  constructor(channel: Channel, call: string, result: Result) {
    super(channel, call);
    this.outcome = Outcome.Done;
    this.#result = result;
  }

  uses(): boolean {
    return false;
  }

  protected conclude(): Result {
    return this.#result;
  }
}
