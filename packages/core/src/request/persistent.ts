/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import { StatusCode } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import { inspectAs } from '../base/inspect.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { finished } from './request.ts';
import type { Request } from './request.ts';

/**
 * An operation whose arguments are given once, and which can then be started many times. It cannot
 * be awaited itself, but the request that `start()` returns can.
 */
export class PersistentRequest<Result> {
  /** @internal The request of the latest start. */
  current: Request<Result>;
  #launch: (() => Request<Result>) | undefined;

  /** @internal `idle` is what a wait returns before the first start. */
  constructor(
    engine: RankEngine,
    group: Group,
    call: string,
    idle: Result,
    launch: () => Request<Result>,
  ) {
    this.current = finished(engine, group, call, idle);
    this.current.returned = true;
    this.current.wait();
    this.#launch = launch;
  }

  /** Starts the operation on the current contents of its buffers. The result can be awaited. */
  start(): Request<Result> {
    const { engine, status } = this.current;
    if (engine.observesCall) return engine.observe('start', this, this.start);
    const mayStart = status !== StatusCode.Pending && engine.state === 'ready';
    return mayStart && this.#launch ? (this.current = this.#launch()) : this.#refuseStart();
  }

  /** Blocks until the latest start has completed, and returns its result. */
  wait(): Result {
    return this.current.wait();
  }

  /** Makes some progress, and returns whether the latest start has completed. */
  test(): boolean {
    return this.current.test();
  }

  /** Cancels the latest start, as {@link Request.cancel} does. */
  cancel(): boolean {
    return this.current.cancel();
  }

  /** Releases the buffers. The request cannot be started again. */
  free(): void {
    this.#checkIdle('free');
    this.#launch = undefined;
  }

  #refuseStart(): never {
    const { engine } = this.current;
    engine.enter('start');
    this.#checkIdle('start');
    return engine.fail('ERR_MPI_REQUEST', 'start', 'the request has been freed.');
  }

  #checkIdle(call: string): void {
    if (!this.current.pending) return;
    this.current.engine.fail(
      'ERR_MPI_REQUEST',
      call,
      'the request is still active. Wait for it first.',
    );
  }
}

inspectAs(PersistentRequest, 'PersistentRequest', ({ current: { call, pending } }) => ({
  call,
  pending,
}));
