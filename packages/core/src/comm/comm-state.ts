import { describeValue } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { Flag } from '@tsmpi/pml/internal';
import { checkArraySlow, checkOptions } from '../base/checks.ts';
import type { Group } from '../base/group.ts';
import { isDetached, isFilledArray, isResizable, isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { isWebAssemblyView, lastingView } from '../engine/memory.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { CONTEXTS_PER_COMMUNICATOR, isUniqueContext } from './contexts.ts';
import type { Neighbors } from './neighbors.ts';
import type { RequestKind } from '../request/request.ts';
import { Envelopes } from './envelopes.ts';

/** Collectives take the tags up to this in turn. Persistent ones have those above it. */
export const MAX_COLLECTIVE_TAG: number = 2 ** 30 - 1;

/** The indices of `CommState.sequence`. */
export enum Sequence {
  NextCollectiveTag,
  NextPersistentTag,
  /** How many blocking collectives the `transparent` component has been offered. */
  InterceptedCalls,
  /** The collective tag at which that component last paused, and for how many collectives. */
  PauseStart,
  PauseLength,
  /** How many sparse exchanges have used consensus, and the most partners that a rank had in the last exchange. */
  ConsensusRounds,
  MostPartners,
  /** Of this rank alone: how many tags its partitioned sends have taken. */
  PartitionTags,
  Length,
}

/** A communicator's state: its group, contexts and tags. It also checks arguments against them. */
export class CommState {
  readonly engine: RankEngine;
  readonly group: Group;
  readonly isWorld: boolean;
  /** The envelopes of messages that carry arrays, and of those that carry objects. */
  readonly buffers: Envelopes;
  readonly objects: Envelopes;
  readonly collectiveContext: number;
  /** Counters that advance alike on all ranks. They move to shared memory once a thread may attach. */
  sequence: Int32Array = new Int32Array(Sequence.Length);
  /** What all its `isend` requests share, and all its `irecv` requests. The first call makes each. */
  isends: RequestKind<never, void> | undefined = undefined;
  irecvs: RequestKind<never, unknown> | undefined = undefined;
  /** Present if the communicator has a topology. */
  neighbors: Neighbors | undefined = undefined;
  /** Whether it is `mpi.self`, which cannot be freed. */
  isPermanent = false;
  freed = false;
  /** The reclaimer's handle, while the native contexts are to be freed with this object. */
  private contextsHandle: number | undefined;

  /** `context` is the first of the communicator's contexts. */
  constructor(engine: RankEngine, group: Group, context: number) {
    this.engine = engine;
    this.group = group;
    this.isWorld = context === 0;
    this.buffers = new Envelopes(this, context, 0);
    this.objects = new Envelopes(this, context + 1, Flag.AnySize);
    this.collectiveContext = context + 2;
    engine.addContexts(context, CONTEXTS_PER_COMMUNICATOR, group.members);
    engine.faults?.added(context, group);
    this.contextsHandle = this.isWorld
      ? undefined
      : engine.ownContexts(this, context, CONTEXTS_PER_COMMUNICATOR, group.members);
    if (context >= engine.nextContext && !isUniqueContext(context))
      engine.contexts[0] = context + CONTEXTS_PER_COMMUNICATOR;
  }

  fail(code: ErrorCode, call: string, cause: string): never {
    return this.engine.fail(code, call, cause);
  }

  /** Every call begins with this. It throws if no call may be made now, or if an option is unknown. */
  enter(call: string, options: object | undefined, known: readonly string[]): void {
    this.engine.enter(call);
    if (this.freed) this.fail('ERR_MPI_COMM', call, 'the communicator has been freed.');
    if (options !== undefined) checkOptions(this.engine.rank, call, options, known);
  }

  /** The world rank of a member. `role` is what the call's signature names the argument. */
  member(code: ErrorCode, call: string, role: string, rank: number): number {
    const { members, size } = this.group;
    if (typeof rank === 'number' && rank >>> 0 === rank && rank < size) return members[rank];
    return this.fail(
      code,
      call,
      `the ${role} must be a rank from 0 to ${size - 1}, not ${describeValue(rank)}.`,
    );
  }

  root(call: string, rank: number): number {
    this.member('ERR_MPI_ROOT', call, 'root', rank);
    return rank;
  }

  /**
   * Takes two consecutive tags for a persistent collective, and returns the first. With tags of their
   * own, the ranks may start their persistent collectives in any order.
   */
  takePersistentTags(): number {
    const tag = this.sequence[Sequence.NextPersistentTag];
    this.sequence[Sequence.NextPersistentTag] = (tag + 2) & MAX_COLLECTIVE_TAG;
    return MAX_COLLECTIVE_TAG + 1 + tag;
  }

  /** Sets the protocols of all its contexts. */
  setProtocols(call: string, rules: string): void {
    if (typeof rules !== 'string')
      this.fail('ERR_MPI_ARG', call, `the rule must be a string, not ${describeValue(rules)}.`);
    const { buffers, objects, collectiveContext } = this;
    const contexts = [buffers.context, objects.context, collectiveContext];
    this.engine.setProtocols(call, contexts, rules);
  }

  /** The same group, neighbours and protocols, in other contexts. */
  duplicate(context: number): CommState {
    const copy = new CommState(this.engine, this.group, context);
    this.engine.copyProtocols(this.buffers.context, context, CONTEXTS_PER_COMMUNICATOR);
    copy.neighbors = this.neighbors;
    return copy;
  }

  /**
   * Keeps the native contexts even if this object is garbage-collected. A communicator that threads
   * share needs that, because another thread may still use it.
   */
  disownContexts(): void {
    if (this.contextsHandle !== undefined) this.engine.reclaimer.untrack(this.contextsHandle);
    this.contextsHandle = undefined;
  }

  free(): void {
    this.disownContexts();
    this.engine.removeContexts(this.buffers.context, CONTEXTS_PER_COMMUNICATOR);
    this.freed = true;
    this.buffers.forget();
    this.objects.forget();
  }

  checkArray(call: string, role: string, value: unknown): asserts value is TypedArray {
    if (!isFilledArray(value)) this.checkEmptyArray(call, role, value);
  }

  private checkEmptyArray(call: string, role: string, value: unknown): void {
    if (isTypedArray(value) && isDetached(value) && isWebAssemblyView(value)) {
      const cause = `${role} is a view of a WebAssembly memory that has grown since. Make a new view.`;
      this.fail('ERR_MPI_BUFFER', call, cause);
    }
    checkArraySlow(this.engine.rank, call, role, value);
  }

  /** Checks an array that the engine will use after the call has returned. */
  checkAsyncBuffer(call: string, role: string, array: TypedArray): void {
    this.checkArray(call, role, array);
    if (isResizable(array)) {
      this.fail(
        'ERR_MPI_BUFFER',
        call,
        'a resizable buffer could shrink while the operation is pending. Use a blocking call or a fixed buffer.',
      );
    }
  }

  /** As `checkArray`, or as `checkAsyncBuffer`. The layout of a view is checked where it is used. */
  checkPayload(call: string, role: string, payload: Payload, isAsync: boolean = false): void {
    if (!isView(payload))
      return isAsync
        ? this.checkAsyncBuffer(call, role, payload)
        : this.checkArray(call, role, payload);
    const { parts } = payload;
    for (let index = 0; index < parts.length; index++) {
      if (isAsync) this.checkAsyncBuffer(call, role, parts[index].array);
      else this.checkArray(call, role, parts[index].array);
    }
  }

  retainPayload(call: string, role: string, payload: Payload): Payload {
    const retain = (array: TypedArray): TypedArray => this.retainBuffer(call, role, array);
    return isView(payload) ? payload.over(retain) : retain(payload);
  }

  /** Checks an array of a persistent request, and returns the view of it that each start is to use. */
  retainBuffer(call: string, role: string, array: TypedArray): TypedArray {
    this.checkAsyncBuffer(call, role, array);
    for (const hooks of this.engine.hooks) hooks.arrayRetained?.(array);
    return lastingView(array);
  }

  /** Begins each start of a persistent request, which may have outlived the communicator. */
  checkStart(): void {
    if (this.freed) this.enter('start', undefined, []);
  }
}
