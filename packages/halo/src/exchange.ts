import { waitAny } from '@tsmpi/core';
import type { Communicator, PersistentRequest, TypedArray } from '@tsmpi/core';
import type { Block, Edge, Neighbors, Region } from './block.ts';
import { Checks } from './checks.ts';
import { Parts } from './plans.ts';
import { Readiness } from './readiness.ts';
import type { Directions } from './readiness.ts';

export interface ExchangeOptions {
  /** The default is `all`. */
  readonly neighbors?: Neighbors;
}

/** Fills the ghosts of some fields from the cells that they stand for, as often as it is started. */
export class Exchange {
  readonly #checks: Checks;
  readonly #readiness: Readiness;
  readonly #requests: PersistentRequest<void>[];
  /** Those of them that fill ghosts, and which each one fills. */
  readonly #receives: PersistentRequest<void>[];
  readonly #fills: Directions[];
  /** Receives first: one that fails leaves its peer's send pending for ever. */
  readonly #waitOrder: PersistentRequest<void>[];
  #state: 'idle' | 'active' | 'freed' = 'idle';
  /** Whether neither `ready` nor `wait` has followed the latest start. */
  #unfollowed = false;

  /** @internal */
  constructor(
    comm: Communicator,
    block: Block,
    fields: readonly TypedArray[],
    options: ExchangeOptions = {},
  ) {
    const checks = (this.#checks = new Checks('exchange', comm.rank));
    checks.options(options, ['neighbors']);
    const { neighbors = 'all' } = options;
    checks.neighbors(neighbors);
    checks.require(
      Array.isArray(fields) && fields.length > 0,
      'the fields',
      'a list of one or more',
      fields,
    );
    const cellBytes = Array.from(
      fields,
      (field) => checks.field(block, field) * field.BYTES_PER_ELEMENT,
    );

    const parts = new Parts(block, cellBytes).all(comm.rank, neighbors);
    this.#requests = comm.plansInit(
      'exchange',
      fields,
      parts.map(({ build }) => build),
    );
    this.#receives = this.#requests.filter((_, index) => parts[index].fills !== 0);
    this.#fills = parts.map(({ fills }) => fills).filter((fills) => fills !== 0);
    this.#waitOrder = this.#requests.toReversed();
    this.#readiness = new Readiness(block, neighbors);
  }

  /** Until it has ended, the fields must not be written, nor their ghosts read. The result can be awaited. */
  start(): PromiseLike<void> {
    this.#checkIdle();
    if (this.#state === 'freed') this.#checks.fail('ERR_MPI_REQUEST', 'it has been freed.');
    const requests = this.#requests;
    const started = new Array<PromiseLike<void>>(requests.length);
    for (let index = 0; index < requests.length; index++) started[index] = requests[index].start();
    this.#state = 'active';
    this.#unfollowed = true;
    return {
      then: (resolve, reject) =>
        Promise.all(started)
          .then(() => this.#end())
          .then(resolve, reject),
    };
  }

  wait(): void {
    this.#end();
    this.#unfollowed = false;
  }

  /** Makes some progress, and returns whether it has ended. */
  test(): boolean {
    if (!this.#waitOrder.every((request) => request.test())) return false;
    this.#end();
    return true;
  }

  /**
   * Yields each region outside the interior as soon as all the ghosts that it reads are there, and then
   * waits for the end. It follows the latest start, or makes one if that has been waited for already.
   * `setEdge` is called for each edge, after the cells inside it have come and before a region reads it.
   */
  *ready(setEdge?: (edge: Edge) => void): Generator<Region, void> {
    this.#checks.require(
      setEdge === undefined || typeof setEdge === 'function',
      'setEdge',
      'a function',
      setEdge,
    );
    if (!this.#unfollowed) void this.start();
    this.#unfollowed = false;
    try {
      yield* this.#readiness.follow(this.#arrivals(), setEdge);
    } finally {
      this.wait();
    }
  }

  /** Lets go of the fields. It cannot be started again. */
  free(): void {
    // After a failure, a send may be pending for ever, and the engine keeps what that needs.
    if (this.#state !== 'active' || !this.#hasFailed()) {
      this.#checkIdle();
      for (const request of this.#requests) request.free();
    }
    this.#state = 'freed';
    this.#unfollowed = false;
  }

  #end(): void {
    // V8 takes several times as long to optimize `waitAll`, and does so on the ranks' cores.
    for (let index = 0; index < this.#waitOrder.length; index++) this.#waitOrder[index].wait();
    if (this.#state === 'active') this.#state = 'idle';
  }

  #hasFailed(): boolean {
    try {
      for (const request of this.#requests) request.test();
      return false;
    } catch {
      return true;
    }
  }

  *#arrivals(): Generator<Directions> {
    for (let next; (next = waitAny(this.#receives));) yield this.#fills[next.index];
  }

  #checkIdle(): void {
    if (this.#state === 'active')
      this.#checks.fail('ERR_MPI_REQUEST', 'it is still active. Wait for it first.');
  }
}
