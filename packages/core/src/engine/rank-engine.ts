import type { CompiledPlan, ErrorCode } from '@tsmpi/component';
import {
  ElementCode,
  Engine,
  OperatorCode,
  StatusCode,
  Timeline,
  parseRules,
} from '@tsmpi/pml/internal';
import type { EngineConnection, PendingMessage, Completion } from '@tsmpi/pml/internal';
import { fail } from '../base/checks.ts';
import type { Group } from '../base/group.ts';
import type { Hooks } from '../base/hooks.ts';
import { sleep } from '../base/sleep.ts';
import { Heap } from './heap.ts';
import { makeResizingTransfersCopy } from './resizing-transfer.ts';

/**
 * How long a rank waits before it reports a peer's failure. The launcher ends the job meanwhile, so
 * the user sees the error that caused it, and not a follow-up error from every other rank.
 */
export const GRACE_MS = 500;

/** Roughly what a loaded plan takes besides its steps. */
const PLAN_OVERHEAD_BYTES = 1024;
/** Roughly what a context's native record takes besides its members. */
const CONTEXT_BYTES = 128;

/** What a plan's reduce steps do. The operator sees `width` elements together. */
export interface PlanReduction {
  readonly operator: OperatorCode;
  readonly element: ElementCode;
  readonly width: number;
}

const SUM_OF_BYTES: PlanReduction = {
  operator: OperatorCode.Sum,
  element: ElementCode.Uint8,
  width: 1,
};

export interface PlanOptions {
  /** Those that its strided copies name. It may be started only while they are alive. */
  readonly arrays?: readonly ArrayBufferView[];
  readonly reduction?: PlanReduction;
}

const FOLLOWS_FAILURE = [StatusCode.PeerLost, StatusCode.Abandoned, StatusCode.HolderGone];

const FINALIZED = 'this rank has finalized.';

function errorCodeOf(status: StatusCode, isTooLong: boolean): ErrorCode {
  switch (status) {
    case StatusCode.Mismatched:
      return isTooLong ? 'ERR_MPI_TRUNCATE' : 'ERR_MPI_COUNT';
    case StatusCode.Faulted:
      return 'ERR_MPI_PLAN';
    case StatusCode.NoMemory:
    case StatusCode.NotRegistered:
      return 'ERR_MPI_NO_MEM';
    case StatusCode.Refused:
      return 'ERR_MPI_RMA_RANGE';
    case StatusCode.Revoked:
      return 'ERR_MPI_REVOKED';
    default:
      return 'ERR_MPI_PROC_FAILED';
  }
}

/** What the layers below `ft` tell it, in a job that goes on after a rank has died. */
export interface FaultTolerance {
  /** `context` is the first of a communicator's. */
  added(context: number, group: Group): void;
  removed(context: number): void;
  adopt(context: number, parentContext: number): void;
}

/**
 * One thread's way into its rank's native engine. To the operations of `@tsmpi/pml` it adds errors,
 * plan handles, the heap and the hooks. It is a subclass so that a message passes through one object.
 */
export class RankEngine extends Engine {
  /** The rank in the world. Spawned ranks are numbered on from those that exist. */
  readonly rank: number;
  readonly protocolNames: readonly string[];
  readonly heap: Heap;
  /** Holds `nextContext`, and how many contexts the rank has picked alone. It moves to shared memory once another thread may attach. */
  contexts: Int32Array;
  /** Numbers the calls of `waitAll`, so that each counts a request once. */
  waitRounds = 0;
  /** Numbers the requests that attached threads complete. */
  threadRequests = 0;
  /** In the order in which they are called. */
  readonly hooks: Hooks[] = [];
  /** Whether any hook watches calls. The deadlock reports, which are on by default, do not. */
  hasCallHooks = false;
  /**
   * Whether the next call must go through `observe`: some hook watches calls, and no call is under
   * way. Testing this is all that a call pays for hooks when there are none.
   */
  observesCall = false;
  /** The open windows. Each says whether it exposes a buffer, or has an access pending on it. */
  readonly windows: Set<{ uses(buffer: ArrayBufferLike): boolean }> = new Set();
  /** What the current call waits for, if its messages do not show that. */
  awaited: string | undefined = undefined;
  /** Whether a transparent collective may have protected some of this thread's arrays. */
  hasGuards = false;
  /** See `Hooks.synchronousSends`. */
  synchronousSends = false;
  /** Present on the rank's own thread, under `--with-ft ulfm`. */
  faults: FaultTolerance | undefined = undefined;
  /** See `GRACE_MS`. */
  reportsFailuresAtOnce = false;
  /** See `asOneCall`. */
  private outerCall: string | undefined = undefined;
  /** `removePlan` as a function, which may still be called after `finalize`. */
  readonly releasePlan = (plan: number): void => {
    if (this.state !== 'finalized') this.removePlan(plan);
  };
  private readonly releaseContexts = ([first, count]: readonly number[]): void => {
    if (this.state !== 'finalized') this.removeContexts(first, count);
  };

  constructor(
    connection: EngineConnection,
    rank: number,
    protocolNames: readonly string[],
    contexts: Int32Array = new Int32Array(2),
  ) {
    super(connection);
    makeResizingTransfersCopy();
    this.rank = rank;
    this.protocolNames = protocolNames;
    this.heap = new Heap(this, rank);
    this.contexts = contexts;
    this.onWaitTimeout = () => this.hooks.forEach((hooks) => hooks.waitTimedOut?.());
    this.eventLoop.onSleep = () => this.hooks.forEach((hooks) => hooks.eventLoopIdle?.());
  }

  /** The lowest context above all that this rank's communicators have used. */
  get nextContext(): number {
    return this.contexts[0];
  }

  /** Calls `wait`. A deadlock report made meanwhile says that this rank waits for `what`. */
  waitingFor<Result>(what: string, wait: () => Result): Result {
    this.awaited = what;
    try {
      return wait();
    } finally {
      this.awaited = undefined;
    }
  }

  isInWindow(buffer: ArrayBufferLike): boolean {
    for (const window of this.windows) if (window.uses(buffer)) return true;
    return false;
  }

  addHooks(hooks: Hooks): void {
    this.hooks.push(hooks);
    this.synchronousSends ||= hooks.synchronousSends ?? false;
    if (!(hooks.callBegan || hooks.callEnded || hooks.requestWaited || hooks.collectiveStarting))
      return;
    this.hasCallHooks = this.observesCall = true;
    this.eventLoop.aroundProgress = (progress) => this.observe('await', undefined, progress);
  }

  /**
   * Calls `method` on `self`, and reports it to the hooks as `call`, unless it is inside another call.
   * It takes no closure, because V8 would allocate a closure's variables even in unobserved calls.
   */
  observe<Args extends unknown[], Result>(
    call: string,
    self: unknown,
    method: (...args: Args) => Result,
    ...args: Args
  ): Result {
    if (!this.observesCall) return method.apply(self, args);
    this.observesCall = false;
    let result: Result | undefined;
    try {
      for (const hooks of this.hooks) hooks.callBegan?.(call);
      return (result = method.apply(self, args));
    } finally {
      this.observesCall = true;
      for (const hooks of this.hooks) hooks.callEnded?.(result);
    }
  }

  /**
   * Runs a call that is made of other calls. The hooks see only the outermost, and `failWith` names
   * that one too.
   */
  asOneCall<Result>(call: string, body: () => Result): Result {
    if (this.outerCall !== undefined) return body();
    this.outerCall = call;
    try {
      return this.observe(call, undefined, body);
    } finally {
      this.outerCall = undefined;
    }
  }

  /** Throws an error that names the call and the rank. */
  fail(code: ErrorCode, call: string, cause: string): never {
    return fail(this.rank, code, call, cause);
  }

  /** Throws unless the engine may be called now. */
  enter(call: string): void {
    const { state } = this;
    if (state === 'ready') return;
    const cause =
      state === 'finalized' ? FINALIZED : 'an operator must not call tsmpi while it runs.';
    this.fail('ERR_MPI_STATE', call, cause);
  }

  /** Throws the error for a status code that any kind of operation can end with. `group` is its communicator's. */
  failWith(innerCall: string, completion: Completion, group: Group): never {
    const call = this.outerCall ?? innerCall;
    const { bytes, expectedBytes = 0 } = completion;
    let { status, peer } = completion;
    if (!this.reportsFailuresAtOnce && FOLLOWS_FAILURE.includes(status)) {
      this.reportsFailuresAtOnce = true;
      sleep(GRACE_MS);
    }
    if (status === StatusCode.Finalized) return this.fail('ERR_MPI_STATE', call, FINALIZED);
    if (status === StatusCode.Abandoned && this.faults) this.awaitCause(group);
    const ranks = this.state === 'finalized' ? [] : group.ranksOf(this.native.lostPeers([]));
    if (status === StatusCode.Abandoned && ranks.length > 0)
      [status, peer] = [StatusCode.PeerLost, group.members[ranks[0]]];
    const cause = this.native.describeFailure(status, peer, bytes, expectedBytes);
    const code = errorCodeOf(status, bytes > expectedBytes);
    return fail(
      this.rank,
      code,
      call,
      `${cause}.`,
      code === 'ERR_MPI_PROC_FAILED' ? ranks : undefined,
    );
  }

  /** A peer has given up a message, perhaps because of a loss that this rank is about to notice. */
  private awaitCause(group: Group): void {
    const end = performance.now() + GRACE_MS;
    while (
      this.state === 'ready' &&
      performance.now() < end &&
      group.ranksOf(this.native.lostPeers([])).length === 0
    )
      this.waitBriefly(1);
  }

  /** Loads a collective's plan, and returns a handle that also holds its context and its operator. */
  addPlan(plan: CompiledPlan, label: string, context: number, options: PlanOptions): number {
    const { arrays = [], reduction = SUM_OF_BYTES } = options;
    const handle = this.native.addPlan(plan, label, arrays);
    this.bindPlan(handle, context, reduction);
    return handle;
  }

  /** Returns another handle for the same loaded plan. */
  copyPlan(handle: number): number {
    return this.native.copyPlan(handle);
  }

  /** Changes a handle's context and operator. Collectives that have started are not affected. */
  bindPlan(handle: number, context: number, { operator, element, width }: PlanReduction): void {
    this.native.bindPlan(handle, context, operator, element, width);
  }

  /** Frees a plan's handle. Runs that have started are not affected. */
  removePlan(plan: number): void {
    this.native.removePlan(plan);
  }

  /**
   * Removes a plan once `owner` has been garbage-collected. `compiledBytes` is the size of what
   * `addPlan` was given. Returns a function that removes the plan at once instead. Call that at most
   * once, while `owner` is alive.
   */
  ownPlan(owner: object, plan: number, compiledBytes: number): () => void {
    const nativeBytes = PLAN_OVERHEAD_BYTES + compiledBytes;
    const handle = this.reclaimer.track(owner, this.releasePlan, plan, nativeBytes);
    return () => {
      this.reclaimer.untrack(handle);
      this.releasePlan(plan);
    };
  }

  /** Gives a communicator's consecutive contexts their native records. */
  addContexts(first: number, count: number, members: Int32Array): void {
    this.native.addContexts(first, count, members);
  }

  /** Frees those records. Pending operations are not affected. */
  removeContexts(first: number, count: number): void {
    this.native.removeContexts(first, count);
    this.faults?.removed(first);
  }

  /** Frees those records once `owner` has been garbage-collected. Returns the reclaimer's handle. */
  ownContexts(owner: object, first: number, count: number, members: Int32Array): number {
    const nativeBytes = count * CONTEXT_BYTES + members.byteLength;
    return this.reclaimer.track(owner, this.releaseContexts, [first, count], nativeBytes);
  }

  /** Sets the protocols for the long messages of these contexts. See `Communicator.setProtocols`. */
  setProtocols(call: string, contexts: readonly number[], rules: string): void {
    const table = parseRules(rules, this.protocolNames);
    if (typeof table === 'string') this.fail('ERR_MPI_ARG', call, `the rule ${table}`);
    for (const context of contexts) this.native.setContextTable(context, table);
  }

  /** Gives `count` consecutive contexts the protocols that have been set for as many others. */
  copyProtocols(from: number, to: number, count: number): void {
    this.native.copyContextTables(from, to, count);
  }

  /**
   * Starts or stops timing this thread's waits. Starts and stops nest. Returns the milliseconds that
   * timed waits have spent without progress so far.
   */
  timeWaits(on: boolean): number {
    return this.native.timeWaits(on) / 1000;
  }

  /** Starts to record messages and steps. */
  recordTimeline(): Timeline {
    return new Timeline(this.native);
  }

  /** A number that changes whenever the engine makes any progress. */
  progressCount(): number {
    return this.native.moves();
  }

  /** The messages that this rank is waiting for, up to `limit` of them. */
  pendingMessages(limit: number): PendingMessage[] {
    return this.probing ? [{ ...this.probing, sends: false }] : this.native.pendingMessages(limit);
  }
}
