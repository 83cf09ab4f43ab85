import { waitAny } from '@tsmpi/core';
import type {
  Communicator,
  CompoundRequest,
  PersistentRequest,
  Request,
  TypedArray,
} from '@tsmpi/core';
import { Accumulation } from './accumulation.ts';
import type { Block, Edge, Neighbors, Region } from './block.ts';
import { Checks } from './checks.ts';
import type { Combining } from './combine.ts';
import { ExchangePlans } from './plans.ts';
import { Readiness } from './readiness.ts';
import type { Directions } from './readiness.ts';

/** Why an exchange cannot accumulate, in each of its states. */
const OBSTACLES = {
  idle: undefined,
  active: 'the exchange is still active. Wait for it first.',
  freed: 'the exchange has been freed.',
} as const;

export interface ExchangeOptions {
  /** The default is `all`. */
  readonly neighbors?: Neighbors;
}

/** One start of an exchange. It can be awaited, and `waitAll` and `waitAny` take it. */
export interface ExchangeRequest extends CompoundRequest<void>, PromiseLike<void> {
  /** Makes progress without blocking, and returns whether this start is complete. */
  test(): boolean;
}

/**
 * A persistent halo exchange. Each start fills the fields' ghost cells from the ranks that own
 * those cells.
 */
export class Exchange {
  readonly #checks: Checks;
  readonly #comm: Communicator;
  readonly #block: Block;
  readonly #neighbors: Neighbors;
  #fields: readonly TypedArray[];
  /** Made by the first call of `accumulate`. */
  #accumulation: Accumulation | undefined;
  readonly #readiness: Readiness;
  readonly #requests: PersistentRequest<void>[];
  /** The requests that fill ghost cells. `#fills` has the directions that each one fills. */
  readonly #receives: PersistentRequest<void>[];
  readonly #fills: Directions[];
  /**
   * Receives are waited for first, because after a failed receive the send to that peer may never
   * complete.
   */
  readonly #waitOrder: PersistentRequest<void>[];
  /** The requests of the latest start. */
  #latest: Request<void>[] = [];
  #state: 'idle' | 'active' | 'freed' = 'idle';
  /** Whether `start` has been called, with no `ready` or `wait` since. */
  #freshlyStarted = false;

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

    const parts = new ExchangePlans(block, cellBytes).all(comm.rank, neighbors);
    this.#requests = comm.plansInit(
      'exchange',
      fields,
      parts.map(({ build }) => build),
    );
    this.#receives = this.#requests.filter((_, index) => parts[index].fills !== 0);
    this.#fills = parts.map(({ fills }) => fills).filter((fills) => fills !== 0);
    this.#waitOrder = this.#requests.toReversed();
    this.#readiness = new Readiness(block, neighbors);
    this.#comm = comm;
    this.#block = block;
    this.#neighbors = neighbors;
    this.#fields = fields.slice();
  }

  /**
   * Starts the exchange. Until it completes, do not write the fields or read their ghost cells.
   */
  start(): ExchangeRequest {
    this.#checkIdle();
    if (this.#state === 'freed') this.#checks.fail('ERR_MPI_REQUEST', 'it has been freed.');
    const requests = this.#requests;
    const parts = (this.#latest = new Array<Request<void>>(requests.length));
    for (let index = 0; index < requests.length; index++) parts[index] = requests[index].start();
    this.#state = 'active';
    this.#freshlyStarted = true;
    return {
      parts,
      // A start is complete before the next can begin.
      wait: () => (this.#latest === parts ? this.wait() : undefined),
      test: () => this.#latest !== parts || this.test(),
      then: (resolve, reject) =>
        Promise.all(parts)
          .then(() => (this.#latest === parts ? this.#end() : undefined))
          .then(resolve, reject),
    };
  }

  /** Blocks until the exchange is complete. */
  wait(): void {
    this.#end();
    this.#freshlyStarted = false;
  }

  /** Makes progress without blocking, and returns whether the exchange is complete. */
  test(): boolean {
    if (!this.#waitOrder.every((request) => request.test())) return false;
    this.#end();
    return true;
  }

  /**
   * Yields each region outside the interior as soon as the ghost cells that it reads have arrived,
   * and then waits for the exchange to complete. It also waits if you leave the loop early.
   *
   * It starts an exchange, unless you have called `start()` and no `wait()` since. An `await` or a
   * `test()` does not count as a `wait()`. After those alone it yields the regions of the exchange
   * that has completed, so call `wait()` first if you want a new one.
   *
   * `setEdge` is called for each edge, after the cells just inside it have arrived and before any
   * region that reads it is yielded. So a reflecting boundary is correct in the corners too.
   */
  *ready(setEdge?: (edge: Edge) => void): Generator<Region, void> {
    this.#checks.require(
      setEdge === undefined || typeof setEdge === 'function',
      'setEdge',
      'a function',
      setEdge,
    );
    if (!this.#freshlyStarted) void this.start();
    this.#freshlyStarted = false;
    try {
      yield* this.#readiness.follow(this.#arrivals(), setEdge);
    } finally {
      this.wait();
    }
  }

  /**
   * The reverse exchange: combines each ghost cell into the cell that it is a copy of, on the rank
   * that owns that cell. No ghost cell changes. It blocks, and all ranks call it with the same
   * operator.
   */
  accumulate(op: Combining): void {
    this.#accumulation ??= new Accumulation(this.#comm, this.#block, this.#fields, this.#neighbors);
    this.#accumulation.run(op, OBSTACLES[this.#state]);
  }

  /** Frees the exchange and its references to the fields. It cannot be started again. */
  free(): void {
    // After a failure a send may never complete. Its request is then left to the engine, not freed.
    if (this.#state !== 'active' || !this.#hasFailed()) {
      this.#checkIdle();
      for (const request of this.#requests) request.free();
    }
    this.#state = 'freed';
    this.#fields = [];
    this.#accumulation = undefined;
    this.#freshlyStarted = false;
  }

  #end(): void {
    // Not `waitAll`: V8 takes several times as long to optimize that, and compiles on the ranks'
    // cores.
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
