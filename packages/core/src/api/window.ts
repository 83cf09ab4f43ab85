import { describeValue } from '@tsmpi/component';
import type { WindowArray } from '@tsmpi/component';
import { inspectAs } from '../base/inspect.ts';
import { TypeAndLength, typeAndLength } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { isBigInt } from '../coll/operators.ts';
import type { Strided, View } from '../datatype/view.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { Request } from '../request/request.ts';
import { Accesses } from '../window/accesses.ts';
import type { AccessCall } from '../window/accesses.ts';
import { Epochs } from '../window/epochs.ts';
import type {
  AccessOptions,
  FetchOptions,
  GetAccumulateOptions,
  LockOptions,
  WindowOp,
} from '../window/options.ts';
import type { Target } from '../window/target.ts';
import type { WindowState } from '../window/window-state.ts';

/** What one element of the array is: a number or a bigint. */
export type ElementOf<Data extends TypedArray> = Data[number];

/** An array or a layout with a window's element type. */
type Elements<Data extends TypedArray> = Data | Strided | View;

/** A loop that only polls mapped memory lets the engine run after so many calls. */
const CALLS_PER_POLL = 4096;

/** The offset, which is 0 by default. It returns -1 if that is invalid or there are other options. */
function plainOffset(options: FetchOptions | undefined): number {
  if (options === undefined) return 0;
  const offset = (options as FetchOptions | null)?.offset;
  if (typeof offset !== 'number' || offset >>> 0 !== offset) return -1;
  for (const name in options) if (name !== 'offset') return -1;
  return offset;
}

/**
 * Memory that the ranks of a communicator access without its owner's taking part. Each rank has a part.
 *
 * An access needs an epoch, which `fence`, `start` or a lock opens. It has taken effect only after
 * `flush` or the epoch's end. Until then its `data` must stay unchanged, and its `into` unread.
 */
export class Window<Data extends TypedArray = TypedArray> {
  /** This rank's part. */
  readonly local: Data;
  private readonly state: WindowState;
  private readonly engine: RankEngine;
  private readonly epochs: Epochs;
  private readonly accesses: Accesses;
  private readonly targets: readonly (Target | undefined)[];
  private readonly gonePeers: Int32Array;
  /** The low bits of `typeAndLength`. */
  private readonly type: number;
  /** Whole numbers from 0 to this fit an element exactly, and need no conversion. -1 for bigints. */
  private readonly plainValues: number;
  private callsUntilPoll = CALLS_PER_POLL;

  /** @internal */
  constructor(state: WindowState) {
    const { array, element } = state.own;
    this.local = array as Data;
    this.state = state;
    this.engine = state.comm.engine;
    this.epochs = new Epochs(state);
    this.accesses = new Accesses(state, this.epochs);
    this.targets = state.targets;
    this.gonePeers = state.gonePeers;
    this.type = typeAndLength(array) & (TypeAndLength.NotEmpty - 1);
    this.plainValues = isBigInt(element) ? -1 : array.BYTES_PER_ELEMENT < 4 ? 0x7f : 0xffffff;
  }

  /** That rank's part as an array, or undefined if it cannot be mapped here. It needs no epoch. */
  shared(rank: number): Data | undefined {
    this.state.enter('window.shared', undefined, []);
    if (rank === this.state.comm.group.rank) return this.local;
    const { memory, length, control } = this.state.target('window.shared', rank);
    return (memory ?? (control && length === 0 ? this.local.subarray(0, 0) : undefined)) as
      Data | undefined;
  }

  /** Starts to write `data` to the rank's part. */
  put(data: Elements<Data>, rank: number, options?: AccessOptions): void {
    const target = this.direct(rank);
    const offset = plainOffset(options);
    const length = this.lengthAt(target, offset, data);
    if (length > 0 && target?.endpoint.put?.(data as WindowArray, offset, length)) {
      target.hasStored = true;
      return count(target, length);
    }
    this.startAccess({ call: 'window.put', kind: 'put', rank, options, data });
  }

  /** Starts to read the rank's part into `into`. */
  get(into: Elements<Data>, rank: number, options?: AccessOptions): void {
    const target = this.direct(rank);
    const offset = plainOffset(options);
    const length = this.lengthAt(target, offset, into);
    if (length > 0 && target?.endpoint.get?.(into as WindowArray, offset, length))
      return count(target, length);
    this.startAccess({ call: 'window.get', kind: 'get', rank, options, into });
  }

  /** Starts to combine `data` with the rank's part. It is atomic for each element. */
  accumulate(data: Elements<Data>, op: WindowOp, rank: number, options?: AccessOptions): void {
    const target = this.direct(rank);
    const offset = plainOffset(options);
    const length = this.lengthAt(target, offset, data);
    if (length > 0 && target?.endpoint.accumulate?.(data as WindowArray, op, offset, length))
      return count(target, length);
    this.startAccess({ call: 'window.accumulate', kind: 'accumulate', rank, options, data, op });
  }

  /** As `accumulate`, and it also reads the old values. It returns the array that they go to. */
  getAccumulate<Into extends Elements<Data> = Data>(
    data: Elements<Data>,
    op: WindowOp,
    rank: number,
    options?: GetAccumulateOptions<Into>,
  ): Into {
    const call = 'window.getAccumulate';
    const into = options?.into ?? (this.accesses.resultFor(call, data) as Into);
    this.startAccess({ call, kind: 'getAccumulate', rank, options, data, into, op });
    return into;
  }

  /** As `put`, with a request that completes once it has taken effect. */
  iput(data: Elements<Data>, rank: number, options?: AccessOptions): Request<void> {
    return this.startRequest({ call: 'window.iput', kind: 'put', rank, options, data }, undefined);
  }

  /** As `get`, with a request for `into`. */
  iget<Into extends Elements<Data>>(
    into: Into,
    rank: number,
    options?: AccessOptions,
  ): Request<Into> {
    return this.startRequest({ call: 'window.iget', kind: 'get', rank, options, into }, into);
  }

  /** As `accumulate`, with a request that completes once it has taken effect. */
  iaccumulate(
    data: Elements<Data>,
    op: WindowOp,
    rank: number,
    options?: AccessOptions,
  ): Request<void> {
    return this.startRequest(
      { call: 'window.iaccumulate', kind: 'accumulate', rank, options, data, op },
      undefined,
    );
  }

  /** Combines one element with `value`, atomically, and returns its old value. */
  fetchAndOp(
    value: number | ElementOf<Data>,
    op: WindowOp,
    rank: number,
    options?: FetchOptions,
  ): ElementOf<Data> {
    const call = 'window.fetchAndOp';
    const operand = this.toElement(call, 'the value', value);
    const target = this.direct(rank);
    const offset = plainOffset(options);
    if (target !== undefined && this.mayFetchDirectly(target, offset)) {
      const old = target.endpoint.fetchAndOp?.(operand, op, offset);
      if (old !== undefined) return (count(target, 1), old);
    }
    return this.fetch(call, rank, options, op, operand, undefined);
  }

  /**
   * Stores `value` in one element if that has the same bits as `expected`, atomically. It returns
   * the old value either way.
   */
  compareAndSwap(
    expected: number | ElementOf<Data>,
    value: number | ElementOf<Data>,
    rank: number,
    options?: FetchOptions,
  ): ElementOf<Data> {
    const call = 'window.compareAndSwap';
    const wanted = this.toElement(call, 'the expected value', expected);
    const operand = this.toElement(call, 'the value', value);
    const target = this.direct(rank);
    const offset = plainOffset(options);
    if (target !== undefined && this.mayFetchDirectly(target, offset)) {
      const old = target.endpoint.compareAndSwap?.(wanted, operand, offset);
      if (old !== undefined) return (count(target, 1), old);
    }
    return this.fetch(call, rank, options, undefined, operand, wanted);
  }

  /** Waits until this rank's accesses to that rank have taken effect, or by default those to all ranks. */
  flush(rank?: number): void {
    const target = typeof rank === 'number' ? this.targets[rank] : undefined;
    if (target?.isDirect === true && this.engine.state === 'ready' && --this.callsUntilPoll > 0)
      target.flush('window.flush');
    else this.flushInFull(rank);
  }

  /** Ends one epoch and begins the next, in which any rank may access any. All ranks call it. */
  fence(): void {
    this.synchronize('window.fence', (call) => this.epochs.fence(call));
  }

  /** Waits for the lock on that rank's part, and begins an epoch of accesses to it. */
  lock(rank: number, options?: LockOptions): void {
    this.synchronize('window.lock', (call) => {
      const { comm } = this.state;
      comm.enter(call, options, ['shared']);
      const { shared = false } = options ?? {};
      if (typeof shared !== 'boolean')
        comm.fail(
          'ERR_MPI_ARG',
          call,
          `shared must be true or false, not ${describeValue(shared)}.`,
        );
      this.epochs.lock(call, this.state.target(call, rank), shared);
    });
  }

  /** Completes this rank's accesses to that rank, and releases its lock. */
  unlock(rank: number): void {
    this.synchronize('window.unlock', (call) =>
      this.epochs.unlock(call, this.state.target(call, rank)),
    );
  }

  /** Takes a shared lock on every rank's part. It is not collective. */
  lockAll(): void {
    this.synchronize('window.lockAll', (call) => this.epochs.lockAll(call));
  }

  /** Completes this rank's accesses, and releases the locks of `lockAll`. */
  unlockAll(): void {
    this.synchronize('window.unlockAll', (call) => this.epochs.unlockAll(call));
  }

  /** Lets these ranks access this rank's part, until `wait`. It does not block. */
  post(ranks: ArrayLike<number>): void {
    this.synchronize('window.post', (call) => this.epochs.post(call, ranks));
  }

  /** Waits until these ranks have called `post`, and begins an epoch of accesses to them. */
  start(ranks: ArrayLike<number>): void {
    this.synchronize('window.start', (call) => this.epochs.start(call, ranks));
  }

  /** Completes the accesses since `start`, and tells their targets. */
  complete(): void {
    this.synchronize('window.complete', (call) => this.epochs.complete(call));
  }

  /** Waits until the ranks that `post` has named have called `complete`. */
  wait(): void {
    this.synchronize('window.wait', (call) => this.epochs.wait(call));
  }

  /**
   * Waits for all ranks to call it, and frees the window. The arrays from `shared` become empty, and
   * so does `local` if the window has allocated it.
   */
  free(): void {
    this.synchronize('window.free', (call) => {
      this.state.checkUnused(call);
      this.epochs.free(call);
    });
  }

  /** The rank's target, if its component's fast paths may be used now. */
  private direct(rank: number): Target | undefined {
    const target = typeof rank === 'number' ? this.targets[rank] : undefined;
    return target?.isDirect === true && this.gonePeers[0] === 0 && this.engine.state === 'ready'
      ? target
      : undefined;
  }

  /** The length of an array of the window's type that fits the target from `offset` on. Otherwise 0. */
  private lengthAt(target: Target | undefined, offset: number, array: unknown): number {
    const described = typeAndLength(array);
    const length = described >> TypeAndLength.LengthShift;
    return target !== undefined &&
      (described & (TypeAndLength.NotEmpty - 1)) === this.type &&
      length < (TypeAndLength.MaxLength as number) &&
      offset >= 0 &&
      offset + length <= target.length
      ? length
      : 0;
  }

  /** Whether the target has that element, and it is not this call's turn to poll the engine. */
  private mayFetchDirectly(target: Target, offset: number): boolean {
    return offset >= 0 && offset < target.length && --this.callsUntilPoll > 0;
  }

  private toElement(call: string, role: string, value: number | bigint): number | bigint {
    const { plainValues } = this;
    return typeof value === 'number' && plainValues > 0 && (value & plainValues) === value
      ? value
      : this.accesses.toElement(call, role, value);
  }

  private startAccess(given: AccessCall): void {
    this.engine.observe(given.call, undefined, () => void this.accesses.start(given));
  }

  private startRequest<Result>(given: AccessCall, result: Result): Request<Result> {
    return this.engine.observe(given.call, undefined, () => {
      const request = this.accesses.startRequest(given, result);
      this.pollIfDue();
      return request;
    });
  }

  private fetch(
    call: string,
    rank: number,
    options: FetchOptions | undefined,
    op: unknown,
    value: number | bigint,
    expected: number | bigint | undefined,
  ): number | bigint {
    return this.engine.observe(call, undefined, () => {
      const old = this.accesses.fetch(call, rank, options, op, value, expected);
      this.pollIfDue();
      return old;
    });
  }

  private flushInFull(rank: number | undefined): void {
    this.synchronize('window.flush', (call) => {
      if (rank === undefined) this.epochs.flushAll(call);
      else this.epochs.flush(call, this.state.target(call, rank));
    });
  }

  private pollIfDue(): void {
    if (--this.callsUntilPoll > 0) return;
    this.callsUntilPoll = CALLS_PER_POLL;
    this.engine.test();
  }

  private synchronize(call: string, action: (call: string) => void): void {
    this.state.enter(call, undefined, []);
    this.engine.observe(call, undefined, action, call);
    this.pollIfDue();
  }
}

function count(target: Target, length: number): void {
  target.accesses++;
  target.elements += length;
}

inspectAs<Window>(Window, 'Window', ({ local }) => ({ local }));
