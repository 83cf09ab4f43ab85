/** Ghost entries for unstructured meshes and graphs, in the manner of PETSc's star forests. */
import { MpiError, describeValue } from '@tsmpi/component';
import { indexed } from '@tsmpi/core';
import type { Communicator, Payload, Request, Status, TypedArray, View } from '@tsmpi/core';
import { isTypedArray } from '@tsmpi/core/extend';
import {
  arraysOf,
  asLibraryCommunicator,
  combineRequests,
  findViewProblem,
  hasLayout,
  isResizable,
  select,
} from '@tsmpi/core/internal';
import { checkEach } from '../agreement.ts';
import { Checks, isIntegerFrom } from '../checks.ts';
import { combinerFor } from '../combine.ts';
import type { Combining } from '../combine.ts';
import { findGhostLists } from './directory.ts';
import type { GhostLists } from './directory.ts';
import { splitIds } from './ids.ts';
import type { IdList } from './ids.ts';

export interface GhostsOptions {
  /** The global ids of this rank's own entries. Each id has exactly one owner. */
  readonly owned: IdList;
  /** The ids of the entries that it needs copies of. An id may be listed twice, or be its own. */
  readonly needed: IdList;
}

export interface GhostOptions {
  /** How many consecutive values each entry has. The default is 1. */
  readonly width?: number;
}

type Messages = readonly (readonly [peer: number, data: Payload])[];

/** The lists as views of one array. */
interface Views {
  readonly width: number;
  readonly shared: Messages;
  readonly needed: Messages;
  boundary?: View;
}

/** The owned entries that any peer has a copy of, and each peer's list as places among those. */
interface Boundary {
  readonly entries: Uint32Array;
  readonly rows: ReadonlyMap<number, Uint32Array>;
}

const NOTHING = new Uint8Array(0);

const isLayout = hasLayout as (value: unknown) => value is View;

/** A view of some entries, which are counted from `first`. */
function entriesOf(
  whole: Payload,
  entries: ArrayLike<number>,
  width: number,
  first: number = 0,
): View {
  const starts = new Float64Array(entries).map((entry) => (first + entry) * width);
  return isLayout(whole)
    ? select(whole, { counts: width, offsets: starts })
    : indexed(whole, starts, { blockLength: width });
}

function boundaryOf(shared: ReadonlyMap<number, Uint32Array>): Boundary {
  const entries = Uint32Array.from(
    new Set([...shared.values()].flatMap((list) => [...list])),
  ).sort();
  const places = new Map(Array.from(entries, (entry, row) => [entry, row]));
  const rows = new Map(
    Array.from(shared, ([peer, list]) => [peer, list.map((entry) => places.get(entry) as number)]),
  );
  return { entries, rows };
}

/**
 * Keeps the copies of other ranks' entries up to date. An array holds the owned entries, and then the
 * needed ones, each in the order of its list. All ranks make the same calls in the same order.
 */
export class Ghosts {
  /** The length of the list `owned`. It is also the index of an array's first needed entry. */
  readonly ownedCount: number;
  /** The length of the list `needed`. */
  readonly neededCount: number;
  readonly #comm: Communicator;
  readonly #lists: GhostLists;
  readonly #views = new WeakMap<Payload, Views>();
  #boundary: Boundary | undefined;
  #isFreed = false;

  /** @internal */
  constructor(comm: Communicator, lists: GhostLists, ownedCount: number, neededCount: number) {
    this.ownedCount = ownedCount;
    this.neededCount = neededCount;
    this.#comm = comm;
    this.#lists = lists;
  }

  /** Copies each owner's entries to the ranks that need them, and returns the array. */
  update<Data extends Payload>(array: Data, options?: GhostOptions): Data {
    return this.#update('update', array, options).wait();
  }

  /** Starts `update`. Until it has completed, the owned entries may only be read, and the others not used. */
  iupdate<Data extends Payload>(array: Data, options?: GhostOptions): Request<Data> {
    return this.#update('iupdate', array, options);
  }

  /**
   * Combines each needed entry into its owner's, in rank order, and returns the array. The needed
   * entries stay as they are.
   */
  accumulate<Data extends Payload>(array: Data, op: Combining, options?: GhostOptions): Data {
    return this.#accumulate('accumulate', array, op, options).wait();
  }

  /** Starts `accumulate`. The owned entries change only in the wait, so the program may go on with them. */
  iaccumulate<Data extends Payload>(
    array: Data,
    op: Combining,
    options?: GhostOptions,
  ): Request<Data> {
    return this.#accumulate('iaccumulate', array, op, options);
  }

  /** Ends the use of these ghosts. */
  free(): void {
    this.#comm.free();
    this.#isFreed = true;
  }

  #update<Data extends Payload>(
    call: string,
    array: Data,
    options: GhostOptions | undefined,
  ): Request<Data> {
    const views = this.#checked(call, this.#lists.shared, this.#lists.needed, () =>
      this.#viewsOf(call, array, options),
    );
    return this.#exchange(call, views.shared, views.needed, () => array);
  }

  #accumulate<Data extends Payload>(
    call: string,
    given: Data,
    op: Combining,
    options: GhostOptions | undefined,
  ): Request<Data> {
    const { shared, needed } = this.#lists;
    const [views, model, combine] = this.#checked(call, needed, shared, () => {
      const found = this.#viewsOf(call, given, options);
      const data: Payload = given;
      const array = isLayout(data) ? entriesOf(data, [], 1).pack() : data;
      return [found, array, combinerFor(op, array)] as const;
    });
    const { width } = views;
    const Type = (globalThis as unknown as Record<string, new (length: number) => TypedArray>)[
      model[Symbol.toStringTag]
    ];
    const incoming = Array.from(
      shared,
      ([peer, { length }]) => [peer, new Type(length * width)] as const,
    );
    return this.#exchange(call, views.needed, incoming, () => {
      // Of a view, only the entries that peers have copies of are packed.
      const boundary = isLayout(given) ? (this.#boundary ??= boundaryOf(shared)) : undefined;
      const view = boundary && (views.boundary ??= entriesOf(given, boundary.entries, width));
      const array = view?.pack() ?? (given as TypedArray);
      for (const [peer, values] of incoming) {
        const entries = (boundary?.rows ?? shared).get(peer) as Uint32Array;
        for (let row = 0, from = 0; row < entries.length; row++)
          for (let to = entries[row] * width, end = to + width; to < end; to++, from++)
            array[to] = combine(array[to], values[from]);
      }
      view?.unpack(array);
      return given;
    });
  }

  #viewsOf(call: string, given: Payload, options: GhostOptions = {}): Views {
    const checks: Checks = new Checks(call, this.#comm.rank);
    checks.options(options, ['width']);
    const { width = 1 } = options;
    checks.require(isIntegerFrom(width, 1), 'width', 'a whole number from 1', width);
    const length = (this.ownedCount + this.neededCount) * width;
    const isData = isTypedArray(given) || isLayout(given);
    if (!isData || given.length !== length) {
      const found = isData ? `has ${given.length}` : `is ${describeValue(given)}`;
      checks.fail(
        'ERR_MPI_BUFFER',
        `${this.ownedCount} owned and ${this.neededCount} needed entries of width ${width} take ${length} elements, but the array ${found}.`,
      );
    }
    const problem = findViewProblem(given, true);
    if (problem) checks.fail('ERR_MPI_BUFFER', problem);
    const known = this.#views.get(given);
    if (arraysOf(given).some(isResizable))
      checks.fail('ERR_MPI_BUFFER', 'the array is on a resizable buffer. Use a fixed one.');
    if (known) return known;
    const viewsFor = (lists: ReadonlyMap<number, Uint32Array>, first: number): Messages =>
      Array.from(lists, ([peer, entries]) => [peer, entriesOf(given, entries, width, first)]);
    const views = {
      width,
      shared: viewsFor(this.#lists.shared, 0),
      needed: viewsFor(this.#lists.needed, this.ownedCount),
    };
    this.#views.set(given, views);
    return views;
  }

  /** If the check throws, the peers get empty messages, and so fail instead of waiting. */
  #checked<Result>(
    call: string,
    to: ReadonlyMap<number, unknown>,
    from: ReadonlyMap<number, unknown>,
    check: () => Result,
  ): Result {
    if (this.#isFreed)
      new Checks(call, this.#comm.rank).fail('ERR_MPI_COMM', 'the ghosts have been freed.');
    try {
      return check();
    } catch (error) {
      const requests = [
        ...Array.from(to.keys(), (peer) => this.#comm.isend(NOTHING, peer)),
        ...Array.from(from.keys(), (peer) => this.#comm.irecv(NOTHING, peer)),
      ];
      requests.forEach(errorOf);
      throw error;
    }
  }

  #exchange<Result>(
    call: string,
    outgoing: Messages,
    incoming: Messages,
    finish: () => Result,
  ): Request<Result> {
    const comm = this.#comm;
    const receives = incoming.map(([peer, into]) => comm.irecv(into, peer));
    const requests = [...receives, ...outgoing.map(([peer, data]) => comm.isend(data, peer))];
    return combineRequests(comm, call, requests, () => {
      const errors = requests.map(errorOf);
      const failed = errors.findIndex(Boolean);
      const error = errors[failed];
      if (error instanceof MpiError && error.code === 'ERR_MPI_TRUNCATE') {
        const [peer, { length }] = incoming[failed];
        new Checks(call, comm.rank).fail(
          'ERR_MPI_COUNT',
          `rank ${peer} has sent more than ${length} elements. All ranks pass the same type and width.`,
        );
      }
      if (error) throw error;
      receives.forEach((receive, index) =>
        checkCount(call, comm.rank, receive.wait(), incoming[index][1]),
      );
      return finish();
    });
  }
}

function errorOf(request: Request<unknown>): Error | undefined {
  try {
    return void request.wait();
  } catch (error) {
    return error as Error;
  }
}

function checkCount(
  call: string,
  rank: number,
  { source, count }: Status,
  { length }: Payload,
): void {
  if (count === length) return;
  const cause =
    count === 0
      ? 'has refused the call'
      : `has sent ${count} elements in place of ${length}. All ranks pass the same type and width`;
  throw new MpiError('ERR_MPI_COUNT', `${call} on rank ${rank}: rank ${source} ${cause}.`);
}

/**
 * Finds the owner of each id that this rank needs, and prepares the exchange of those entries. All
 * ranks call it. It throws on all of them if a needed id has no owner, or if an id has two.
 */
export function createGhosts(comm: Communicator, options: GhostsOptions): Ghosts {
  if (typeof (comm as Partial<Communicator> | undefined)?.migrate !== 'function')
    throw new MpiError(
      'ERR_MPI_COMM',
      `createGhosts takes a communicator, not ${describeValue(comm)}.`,
    );
  const checks = new Checks('createGhosts', comm.rank);
  const [owned, needed] = checkEach(checks, comm, () => {
    checks.options(options, ['owned', 'needed']);
    return [splitIds(checks, 'owned', options.owned), splitIds(checks, 'needed', options.needed)];
  });
  const lists = findGhostLists(checks, comm, owned, needed);
  return new Ghosts(
    asLibraryCommunicator(comm.dup(), comm),
    lists,
    owned.length / 2,
    needed.length / 2,
  );
}
