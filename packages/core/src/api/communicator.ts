/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import { describeValue, wrap } from '@tsmpi/component';
import type { PlanBuilder } from '@tsmpi/component';
import { PROC_NULL } from '../base/constants.ts';
import { inspectAs } from '../base/inspect.ts';
import type { ArrayType, Like, TypedArray } from '../base/typed-arrays.ts';
import { CollectiveCode } from '../coll/call.ts';
import { Collectives } from '../coll/collectives.ts';
import { describe } from '../coll/describe.ts';
import type { Op } from '../coll/operators.ts';
import type {
  AlltoallOptions,
  BlockOptions,
  CollectiveOptions,
  IntoOptions,
  OrderHint,
  WithHints,
} from '../coll/options.ts';
import type { PersistentCollective } from '../coll/persistent-collective.ts';
import type { Planner } from '../coll/planner.ts';
import type { Boxed, Reduced, Reducible } from '../coll/reductions.ts';
import { Runner } from '../coll/runner.ts';
import type { ArrayOf, Scalar, Widened } from '../coll/scalars.ts';
import { plannedRequests } from '../coll/user-plans.ts';
import type { CommState } from '../comm/comm-state.ts';
import { checkUniqueContext, pickUniqueContext } from '../comm/contexts.ts';
import type {
  AbortableReceiveOptions,
  ReceiveOptions,
  SendOptions,
  SendReceiveOptions,
} from '../comm/message-options.ts';
import { Neighbors } from '../comm/neighbors.ts';
import { chooseGrid } from '../comm/process-grid.ts';
import { splitByColor, splitEntry } from '../comm/split.ts';
import type { Payload, View } from '../datatype/view.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { Members } from '../exchange/agreement.ts';
import { findNeighbors } from '../exchange/graph.ts';
import type { GraphOptions } from '../exchange/graph.ts';
import { migrate } from '../exchange/migrate.ts';
import type { MigrateOptions, Migrated } from '../exchange/migrate.ts';
import { sparseAlltoall } from '../exchange/sparse-alltoall.ts';
import { createSubgroup } from '../exchange/subgroup.ts';
import { agree, failed, revoke, shrink } from '../ft/calls.ts';
import { Objects } from '../objects/objects.ts';
import type { Guards } from '../overlap/guards.ts';
import { Interceptor } from '../overlap/interceptor.ts';
import { checkOrderHint } from '../overlap/order-hint.ts';
import { matchedProbe } from '../p2p/matched-probe.ts';
import type { Message } from '../p2p/matched-probe.ts';
import { PartitionedReceive } from '../p2p/partitioned-receive.ts';
import { PartitionedSend } from '../p2p/partitioned-send.ts';
import type { PartitionOptions } from '../p2p/partitioning.ts';
import { recvInit, sendInit } from '../p2p/persistent.ts';
import { probe } from '../p2p/probe.ts';
import { isendrecv, sendrecv } from '../p2p/sendrecv.ts';
import type { ProbeStatus, Status } from '../p2p/status.ts';
import { abortableIrecv, irecv, isend, receive, send } from '../p2p/transfers.ts';
import { combine } from '../request/combined.ts';
import type { PersistentRequest } from '../request/persistent.ts';
import type { Request } from '../request/request.ts';
import { openWindow } from '../window/open.ts';
import type { OscStack } from '../window/osc-stack.ts';
import { asLibraryCommunicator } from './library-communicator.ts';
import type { IoParameters, OpenOptions, ParallelFile } from './file.ts';
import { pollBlocking } from './spawn.ts';
import type { Polling, SpawnOptions } from './spawn.ts';
import { Window } from './window.ts';

export interface CartOptions {
  /**
   * Whether the axes wrap around: one value for all axes, or one for each. The default is false.
   */
  readonly periodic?: boolean | readonly boolean[];
}

/** An overloaded method, as `observe` calls it. */
type Method = (...args: unknown[]) => unknown;

/** `Communicator.open`, as a package provides it. */
export type OpenFile = (
  comm: Communicator,
  path: string | URL,
  flags?: string | number,
  options?: OpenOptions,
) => ParallelFile;

/** @internal What the communicators of one thread have in common, besides the engine. */
export interface SharedByCommunicators {
  readonly planner: Planner;
  /** Present on the rank's own thread, if its blocking collectives may return early. */
  readonly guards: Guards | undefined;
  /** Present on the rank's own thread. */
  readonly osc: OscStack | undefined;
  /** Present on the rank's own thread. */
  readonly io?: { readonly params: IoParameters; readonly open: OpenFile | undefined };
  /** Present on the rank's own thread. */
  readonly dynamic?: DynamicRanks;
}

/** @internal Starting and ending ranks while the job runs. */
export interface DynamicRanks {
  spawn(comm: Communicator, file: string | URL, options?: SpawnOptions): Polling<Communicator>;
  /** Whether the launcher can spawn at all. */
  readonly canSpawn: boolean;
  /** Does what `--with-ft ulfm` would have done. All ranks of the world call it. Returns false if they are threads. */
  tolerateFaults(): boolean;
  /** Has `tsmpi run` kill a member. Returns false under another launcher. */
  kill(member: number): boolean;
  /**
   * For a rank that only serves a member: has `tsmpi run` end it after that one, and count neither its loss nor its
   * waiting as the job's failure.
   */
  dependOn(member: number): void;
}

/**
 * A group of ranks with messages of its own, which no other communicator's calls can match.
 *
 * All its ranks make the same collective calls in the same order. Each collective has three forms:
 *
 * - `allreduce` blocks. It returns `options.into` if you pass that, and otherwise a new array.
 * - `iallreduce` returns a request for the result.
 * - `allreduceInit` returns a persistent request. Each start works on what the arrays hold then,
 *   and fills the same result array.
 *
 * In the signatures, `Scalar` is a number, a bigint or a boolean, and `Widened<Value>` is a value
 * of the same kind. `Boxed<Data>` and `ArrayOf<Value>` are the typed array in which the data
 * travels.
 */
export class Communicator {
  /** This rank's number in the communicator. */
  readonly rank: number;
  /** How many ranks the communicator has. */
  readonly size: number;
  /** Sends and receives JavaScript values. They never match the calls that take arrays. */
  readonly objects: Objects;
  /** @internal */
  readonly state: CommState;
  /** @internal */
  readonly shared: SharedByCommunicators;
  /** @internal */
  protected readonly engine: RankEngine;
  /** @internal */
  protected readonly collectives: Collectives;
  private readonly runner: Runner;
  private readonly members: Members;
  private readonly interceptor: Interceptor | undefined;

  /** @internal */
  constructor(state: CommState, shared: SharedByCommunicators) {
    this.rank = state.group.rank;
    this.size = state.group.size;
    this.state = state;
    this.shared = shared;
    this.engine = state.engine;
    this.runner = new Runner(state, shared.planner);
    this.collectives = new Collectives(this.runner);
    this.members = { comm: state, collectives: this.collectives };
    this.objects = new Objects(this.members, this);
    const { transparent } = shared.planner.components;
    this.interceptor = transparent && new Interceptor(this.runner, transparent, shared.guards);
  }

  /**
   * Sends `data` to the rank `dest`. It returns when `data` may be changed again, which may be
   * before or after the message is received.
   */
  send(data: Payload, dest: number, options?: SendOptions): void {
    if (this.engine.observesCall)
      return this.engine.observe('send', this, this.send, data, dest, options);
    send(this.state, data, this.state.buffers.to('send', dest, options));
  }

  /**
   * Waits for a message from the rank `source`, or from `ANY_SOURCE`, and writes it to `into`.
   *
   * A shorter message leaves the rest of `into` unchanged. With a longer one, the call throws
   * `ERR_MPI_TRUNCATE` and writes nothing, and the message is discarded.
   */
  recv(into: Payload, source: number, options?: ReceiveOptions): Status {
    if (this.engine.observesCall)
      return this.engine.observe('recv', this, this.recv, into, source, options);
    return receive(this.state, 'recv', into, this.state.buffers.from('recv', source, options));
  }

  /** Starts a send. `data` must stay unchanged until the request has completed. */
  isend(data: Payload, dest: number, options?: SendOptions): Request<void> {
    if (this.engine.observesCall)
      return this.engine.observe('isend', this, this.isend, data, dest, options);
    return isend(this.state, data, this.state.buffers.to('isend', dest, options));
  }

  /** Starts a receive. `into` holds the message once the request has completed. */
  irecv(into: Payload, source: number, options?: AbortableReceiveOptions): Request<Status> {
    if (this.engine.observesCall)
      return this.engine.observe('irecv', this, this.irecv, into, source, options);
    const envelope = this.state.buffers.from('irecv', source, options);
    return options?.signal === undefined
      ? irecv(this.state, into, envelope)
      : abortableIrecv(this.state, into, envelope, options.signal);
  }

  /**
   * Sends and receives at the same time, so a ring of such calls cannot deadlock. `into` may be
   * `data`.
   */
  sendrecv(
    data: Payload,
    dest: number,
    into: Payload,
    source: number,
    options?: SendReceiveOptions,
  ): Status {
    if (this.engine.observesCall)
      return this.engine.observe(
        'sendrecv',
        this,
        this.sendrecv,
        data,
        dest,
        into,
        source,
        options,
      );
    return sendrecv(this.state, data, dest, into, source, options);
  }

  /** Starts `sendrecv`, and returns a request for its result. */
  isendrecv(
    data: Payload,
    dest: number,
    into: Payload,
    source: number,
    options?: SendReceiveOptions,
  ): Request<Status> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'isendrecv',
        this,
        this.isendrecv,
        data,
        dest,
        into,
        source,
        options,
      );
    return isendrecv(this.state, data, dest, into, source, options);
  }

  /** Waits for a message, and describes it without receiving it. */
  probe(source: number, options?: ReceiveOptions): ProbeStatus {
    if (this.engine.observesCall)
      return this.engine.observe('probe', this, this.probe, source, options);
    const comm = this.state;
    return probe(comm, 'probe', comm.buffers.from('probe', source, options), true) as ProbeStatus;
  }

  /** As `probe`, but it returns undefined if no message is there. */
  iprobe(source: number, options?: ReceiveOptions): ProbeStatus | undefined {
    if (this.engine.observesCall)
      return this.engine.observe('iprobe', this, this.iprobe, source, options);
    const comm = this.state;
    return probe(comm, 'iprobe', comm.buffers.from('iprobe', source, options), false);
  }

  /**
   * Waits for a message, and takes it out of matching, so that no other call or thread can receive
   * it. Receive it through the returned {@link Message}.
   */
  mprobe(source: number, options?: ReceiveOptions): Message {
    if (this.engine.observesCall)
      return this.engine.observe('mprobe', this, this.mprobe, source, options);
    return matchedProbe(this.state, 'mprobe', source, options) as Message;
  }

  /** As `mprobe`, but it returns undefined if no message is there. */
  improbe(source: number, options?: ReceiveOptions): Message | undefined {
    if (this.engine.observesCall)
      return this.engine.observe('improbe', this, this.improbe, source, options);
    return matchedProbe(this.state, 'improbe', source, options);
  }

  /** Prepares a send that can be started many times. */
  sendInit(data: Payload, dest: number, options?: SendOptions): PersistentRequest<void> {
    if (this.engine.observesCall)
      return this.engine.observe('sendInit', this, this.sendInit, data, dest, options);
    return sendInit(this.state, data, dest, options);
  }

  /** Prepares a receive that can be started many times. */
  recvInit(into: Payload, source: number, options?: ReceiveOptions): PersistentRequest<Status> {
    if (this.engine.observesCall)
      return this.engine.observe('recvInit', this, this.recvInit, into, source, options);
    return recvInit(this.state, into, source, options);
  }

  /**
   * Prepares a send whose partitions leave as they become ready. It matches only a `precvInit` with
   * the same tag, in the order in which they are made. There are no wildcards.
   */
  psendInit(data: Payload, dest: number, options: PartitionOptions): PartitionedSend {
    if (this.engine.observesCall)
      return this.engine.observe('psendInit', this, this.psendInit, data, dest, options);
    return new PartitionedSend(this.state, data, dest, options);
  }

  /**
   * Prepares a receive whose partitions can be used as they arrive.
   *
   * The receiver learns how the sender divides the data in its first call of tsmpi after both ends
   * have been made. Until then, nothing arrives in the background.
   */
  precvInit(into: Payload, source: number, options: PartitionOptions): PartitionedReceive {
    if (this.engine.observesCall)
      return this.engine.observe('precvInit', this, this.precvInit, into, source, options);
    return new PartitionedReceive(this.state, into, source, options);
  }

  /** Returns once every rank has called it. */
  barrier(options?: CollectiveOptions): void {
    if (this.engine.observesCall)
      return this.engine.observe('barrier', this, this.barrier, options);
    if (options === undefined) this.collectives.barrier();
    else this.collectives.call(CollectiveCode.barrier, undefined, undefined, 0, options, true);
  }

  /** Starts `barrier`, and returns a request for its result. */
  ibarrier(options?: CollectiveOptions): Request<void> {
    if (this.engine.observesCall)
      return this.engine.observe('ibarrier', this, this.ibarrier, options);
    return this.collectives.call(CollectiveCode.barrier, undefined, undefined, 0, options, false);
  }

  /**
   * Fills every rank's `data` with the root's, and returns it. Given a single value, it returns the
   * root's value.
   */
  bcast<Data extends Payload>(
    data: Data,
    root: number,
    options?: CollectiveOptions & OrderHint,
  ): Data;
  bcast<Value extends Scalar>(
    value: Value,
    root: number,
    options?: CollectiveOptions,
  ): Widened<Value>;
  bcast(data: unknown, root: number, options?: CollectiveOptions & OrderHint): unknown {
    if (this.engine.observesCall)
      return this.engine.observe('bcast', this, this.bcast as Method, data, root, options);
    if (this.interceptor?.mayTake(data, 1, false) || options?.hints !== undefined)
      return this.move(CollectiveCode.bcast, data, root, options);
    return this.collectives.call(CollectiveCode.bcast, data, undefined, root, options, true);
  }

  /** Starts `bcast`, and returns a request for its result. */
  ibcast<Data extends Payload>(
    data: Data,
    root: number,
    options?: CollectiveOptions,
  ): Request<Data>;
  ibcast<Value extends Scalar>(
    value: Value,
    root: number,
    options?: CollectiveOptions,
  ): Request<Widened<Value>>;
  ibcast(data: unknown, root: number, options?: object): unknown {
    if (this.engine.observesCall)
      return this.engine.observe('ibcast', this, this.ibcast as Method, data, root, options);
    return this.collectives.call(CollectiveCode.bcast, data, undefined, root, options, false);
  }

  /** Combines all ranks' data at the root. The others get undefined. */
  reduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    root: number,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> | undefined {
    if (this.engine.observesCall)
      return this.engine.observe('reduce', this, this.reduce<Data>, data, op, root, options);
    return this.collectives.call(CollectiveCode.reduce, data, op, root, options, true);
  }

  /** Starts `reduce`, and returns a request for its result. */
  ireduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    root: number,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data> | undefined> {
    if (this.engine.observesCall)
      return this.engine.observe('ireduce', this, this.ireduce<Data>, data, op, root, options);
    return this.collectives.call(CollectiveCode.reduce, data, op, root, options, false);
  }

  /**
   * Combines all ranks' data element by element, and gives every rank the same result, bit for bit.
   */
  allreduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('allreduce', this, this.allreduce<Data>, data, op, options);
    return this.collectives.call(CollectiveCode.allreduce, data, op, 0, options, true);
  }

  /** Starts `allreduce`, and returns a request for its result. */
  iallreduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data>> {
    if (this.engine.observesCall)
      return this.engine.observe('iallreduce', this, this.iallreduce<Data>, data, op, options);
    return this.collectives.call(CollectiveCode.allreduce, data, op, 0, options, false);
  }

  /** Combines the data of this rank and all lower ranks: an inclusive prefix reduction. */
  scan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('scan', this, this.scan<Data>, data, op, options);
    return this.collectives.call(CollectiveCode.scan, data, op, 0, options, true);
  }

  /** Starts `scan`, and returns a request for its result. */
  iscan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data>> {
    if (this.engine.observesCall)
      return this.engine.observe('iscan', this, this.iscan<Data>, data, op, options);
    return this.collectives.call(CollectiveCode.scan, data, op, 0, options, false);
  }

  /** Combines the data of all lower ranks: an exclusive prefix reduction. Rank 0 gets undefined. */
  exscan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> | undefined {
    if (this.engine.observesCall)
      return this.engine.observe('exscan', this, this.exscan<Data>, data, op, options);
    return this.collectives.call(CollectiveCode.exscan, data, op, 0, options, true);
  }

  /** Starts `exscan`, and returns a request for its result. */
  iexscan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data> | undefined> {
    if (this.engine.observesCall)
      return this.engine.observe('iexscan', this, this.iexscan<Data>, data, op, options);
    return this.collectives.call(CollectiveCode.exscan, data, op, 0, options, false);
  }

  /** Combines all ranks' data, and gives each rank its block of the result. */
  reduceScatter<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    options?: Omit<BlockOptions<Like<Data>>, 'offsets'>,
  ): Data {
    if (this.engine.observesCall)
      return this.engine.observe(
        'reduceScatter',
        this,
        this.reduceScatter<Data>,
        data,
        op,
        options,
      );
    return this.collectives.call(CollectiveCode.reduceScatter, data, op, 0, options, true);
  }

  /** Starts `reduceScatter`, and returns a request for its result. */
  ireduceScatter<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    options?: Omit<BlockOptions<Like<Data>>, 'offsets'>,
  ): Request<Data> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'ireduceScatter',
        this,
        this.ireduceScatter<Data>,
        data,
        op,
        options,
      );
    return this.collectives.call(CollectiveCode.reduceScatter, data, op, 0, options, false);
  }

  /** Concatenates all ranks' data in rank order at the root. The others get undefined. */
  gather<Data extends TypedArray>(
    data: Data | View<Data>,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Data | undefined;
  gather<Value extends Scalar>(
    value: Value,
    root: number,
    options?: BlockOptions<ArrayOf<Value>>,
  ): ArrayOf<Value> | undefined;
  gather(data: unknown, root: number, options?: object): unknown {
    if (this.engine.observesCall)
      return this.engine.observe('gather', this, this.gather as Method, data, root, options);
    return this.collectives.call(CollectiveCode.gather, data, undefined, root, options, true);
  }

  /** Starts `gather`, and returns a request for its result. */
  igather<Data extends TypedArray>(
    data: Data | View<Data>,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data | undefined>;
  igather<Value extends Scalar>(
    value: Value,
    root: number,
    options?: BlockOptions<ArrayOf<Value>>,
  ): Request<ArrayOf<Value> | undefined>;
  igather(data: unknown, root: number, options?: object): unknown {
    if (this.engine.observesCall)
      return this.engine.observe('igather', this, this.igather as Method, data, root, options);
    return this.collectives.call(CollectiveCode.gather, data, undefined, root, options, false);
  }

  /** Concatenates all ranks' data in rank order, on every rank. */
  allgather<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: BlockOptions<Like<Data>> & OrderHint,
  ): Data;
  allgather<Value extends Scalar>(
    value: Value,
    options?: BlockOptions<ArrayOf<Value>>,
  ): ArrayOf<Value>;
  allgather(data: unknown, options?: BlockOptions<unknown> & OrderHint): unknown {
    if (this.engine.observesCall)
      return this.engine.observe('allgather', this, this.allgather as Method, data, options);
    if (
      this.interceptor?.mayTake(data, this.size, options?.counts !== undefined) ||
      options?.hints !== undefined
    )
      return this.move(CollectiveCode.allgather, data, 0, options);
    return this.collectives.call(CollectiveCode.allgather, data, undefined, 0, options, true);
  }

  /** Starts `allgather`, and returns a request for its result. */
  iallgather<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data>;
  iallgather<Value extends Scalar>(
    value: Value,
    options?: BlockOptions<ArrayOf<Value>>,
  ): Request<ArrayOf<Value>>;
  iallgather(data: unknown, options?: object): unknown {
    if (this.engine.observesCall)
      return this.engine.observe('iallgather', this, this.iallgather as Method, data, options);
    return this.collectives.call(CollectiveCode.allgather, data, undefined, 0, options, false);
  }

  /**
   * Gives each rank its block of the root's data. The other ranks pass `undefined` as `data`, and
   * must pass `into`.
   */
  scatter<Data extends TypedArray>(
    data: Data | View<Data> | undefined,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Data {
    if (this.engine.observesCall)
      return this.engine.observe('scatter', this, this.scatter<Data>, data, root, options);
    return this.collectives.call(CollectiveCode.scatter, data, undefined, root, options, true);
  }

  /** Starts `scatter`, and returns a request for its result. */
  iscatter<Data extends TypedArray>(
    data: Data | View<Data> | undefined,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('iscatter', this, this.iscatter<Data>, data, root, options);
    return this.collectives.call(CollectiveCode.scatter, data, undefined, root, options, false);
  }

  /** Sends block i of `data` to rank i, and returns the received blocks in rank order. */
  alltoall<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: AlltoallOptions<Like<Data>> & OrderHint,
  ): Data {
    if (this.engine.observesCall)
      return this.engine.observe('alltoall', this, this.alltoall<Data>, data, options);
    if (
      this.interceptor?.mayTake(data, 1, options?.sendCounts !== undefined) ||
      options?.hints !== undefined
    )
      return this.move<Data>(CollectiveCode.alltoall, data, 0, options);
    return this.collectives.call(CollectiveCode.alltoall, data, undefined, 0, options, true);
  }

  /** Starts `alltoall`, and returns a request for its result. */
  ialltoall<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: AlltoallOptions<Like<Data>>,
  ): Request<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('ialltoall', this, this.ialltoall<Data>, data, options);
    return this.collectives.call(CollectiveCode.alltoall, data, undefined, 0, options, false);
  }

  /**
   * Sends each array to its rank, and returns what has been sent to this one, in the order of the sources.
   * No rank needs to know who will send to it. All ranks call it.
   */
  sparseAlltoall<Data extends TypedArray>(
    type: ArrayType<Data> | { alloc(size: number): Data },
    messages: ReadonlyMap<number, Like<Data> | View>,
  ): Map<number, Data> {
    return this.engine.asOneCall(
      'sparseAlltoall',
      () => sparseAlltoall(this.members, type as ArrayType<Data>, messages) as Map<number, Data>,
    );
  }

  /**
   * Sends row i of a table to `destinations[i]`, and returns this rank's new table. Its rows are in the
   * order of their source ranks, and then in their own. All ranks call it.
   */
  migrate<Table extends { readonly [Name in keyof Table]: Payload }>(
    table: Table,
    destinations: ArrayLike<number> | ArrayLike<bigint>,
    options?: MigrateOptions<keyof Table>,
  ): Migrated<Table> {
    return this.engine.asOneCall(
      'migrate',
      () => migrate(this.members, table, destinations, options) as Migrated<Table>,
    );
  }

  /** Prepares `barrier` to be started many times. All ranks call it. */
  barrierInit(options?: WithHints<CollectiveOptions>): PersistentCollective<void> {
    if (this.engine.observesCall)
      return this.engine.observe('barrierInit', this, this.barrierInit, options);
    return this.collectives.init(CollectiveCode.barrier, undefined, undefined, 0, options);
  }

  /** Prepares `bcast` to be started many times. All ranks call it. */
  bcastInit<Data extends Payload>(
    data: Data,
    root: number,
    options?: WithHints<CollectiveOptions>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('bcastInit', this, this.bcastInit<Data>, data, root, options);
    return this.collectives.init(CollectiveCode.bcast, data, undefined, root, options);
  }

  /** Prepares `reduce` to be started many times. All ranks call it. */
  reduceInit<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    root: number,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data | undefined> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'reduceInit',
        this,
        this.reduceInit<Data>,
        data,
        op,
        root,
        options,
      );
    return this.collectives.init(CollectiveCode.reduce, data, op, root, options);
  }

  /** Prepares `allreduce` to be started many times. All ranks call it. */
  allreduceInit<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'allreduceInit',
        this,
        this.allreduceInit<Data>,
        data,
        op,
        options,
      );
    return this.collectives.init(CollectiveCode.allreduce, data, op, 0, options);
  }

  /** Prepares `scan` to be started many times. All ranks call it. */
  scanInit<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('scanInit', this, this.scanInit<Data>, data, op, options);
    return this.collectives.init(CollectiveCode.scan, data, op, 0, options);
  }

  /** Prepares `exscan` to be started many times. All ranks call it. */
  exscanInit<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data | undefined> {
    if (this.engine.observesCall)
      return this.engine.observe('exscanInit', this, this.exscanInit<Data>, data, op, options);
    return this.collectives.init(CollectiveCode.exscan, data, op, 0, options);
  }

  /** Prepares `reduceScatter` to be started many times. All ranks call it. */
  reduceScatterInit<Data extends TypedArray>(
    data: Data | View<Data>,
    op: Op<Like<Data>>,
    options?: WithHints<Omit<BlockOptions<Like<Data>>, 'offsets'>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'reduceScatterInit',
        this,
        this.reduceScatterInit<Data>,
        data,
        op,
        options,
      );
    return this.collectives.init(CollectiveCode.reduceScatter, data, op, 0, options);
  }

  /** Prepares `gather` to be started many times. All ranks call it. */
  gatherInit<Data extends TypedArray>(
    data: Data | View<Data>,
    root: number,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data | undefined> {
    if (this.engine.observesCall)
      return this.engine.observe('gatherInit', this, this.gatherInit<Data>, data, root, options);
    return this.collectives.init(CollectiveCode.gather, data, undefined, root, options);
  }

  /** Prepares `allgather` to be started many times. All ranks call it. */
  allgatherInit<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('allgatherInit', this, this.allgatherInit<Data>, data, options);
    return this.collectives.init(CollectiveCode.allgather, data, undefined, 0, options);
  }

  /** Prepares `scatter` to be started many times. All ranks call it. */
  scatterInit<Data extends TypedArray>(
    data: Data | View<Data> | undefined,
    root: number,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('scatterInit', this, this.scatterInit<Data>, data, root, options);
    return this.collectives.init(CollectiveCode.scatter, data, undefined, root, options);
  }

  /** Prepares `alltoall` to be started many times. All ranks call it. */
  alltoallInit<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: WithHints<AlltoallOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe('alltoallInit', this, this.alltoallInit<Data>, data, options);
    return this.collectives.init(CollectiveCode.alltoall, data, undefined, 0, options);
  }

  /**
   * Compiles a communication pattern of your own on these arrays, and returns one persistent
   * request for each builder. All ranks call it, each with as many builders as it needs. Sends
   * match receives in the order in which they are built, across all builders. Error messages use
   * `name`.
   */
  plansInit(
    name: string,
    arrays: readonly TypedArray[],
    builders: readonly PlanBuilder[],
  ): PersistentRequest<void>[] {
    if (this.engine.observesCall)
      return this.engine.observe('plansInit', this, this.plansInit, name, arrays, builders);
    return plannedRequests(this.state, name, arrays, builders);
  }

  /**
   * Makes a communicator for each color. Its ranks are ordered by key, and then by their rank here.
   * All ranks call it; a rank that passes no color joins no communicator.
   */
  split(color: number, key?: number): Communicator;
  split(color: number | undefined, key?: number): Communicator | undefined;
  split(color: number | undefined, key: number = 0): Communicator | undefined {
    return this.engine.asOneCall('split', () => {
      const entries = this.allgather(splitEntry(this.state, color, key));
      if (color === undefined) return undefined;
      return new Communicator(splitByColor(this.state, color, entries), this.shared);
    });
  }

  /**
   * Makes a communicator of these ranks, in this order. Only they call it.
   *
   * In a job of p ranks, one rank can be the lowest member in about 179 million / p calls of
   * `create` and `idup`. After that they throw `ERR_MPI_NO_MEM`.
   */
  create(ranks: ArrayLike<number>): Communicator {
    if (this.engine.observesCall) return this.engine.observe('create', this, this.create, ranks);
    return new Communicator(createSubgroup(this.state, ranks, this.firstRanks), this.shared);
  }

  /**
   * The number that one of this communicator's ranks has in `other`, or undefined if it is not a
   * member there.
   */
  translate(rank: number, other: Communicator): number | undefined {
    const comm: CommState = this.state;
    const group = (other as Partial<Communicator> | null | undefined)?.state?.group;
    if (!group)
      comm.fail(
        'ERR_MPI_COMM',
        'translate',
        `it takes a communicator, not ${describeValue(other)}.`,
      );
    if (rank === PROC_NULL) return PROC_NULL;
    const member = comm.member('ERR_MPI_RANK', 'translate', 'rank', rank);
    return group.has(member) ? group.rankOf(member) : undefined;
  }

  /**
   * Makes a communicator with the same ranks, topology and protocols, but with separate messages.
   * All ranks call it.
   */
  dup(): this {
    return this.engine.asOneCall('dup', () => this.over(this.duplicateState('dup')) as this);
  }

  /**
   * Starts `dup`, and returns a request for its result. It has the same limit as
   * {@link Communicator.create}.
   */
  idup(): Request<this> {
    if (this.engine.observesCall)
      return this.engine.observe<[], Request<this>>('idup', this, this.idup);
    const { state, engine } = this;
    state.enter('idup', undefined, []);
    // Other communicators may be made meanwhile, so the context cannot come from those in use now.
    const own = this.rank === 0 ? pickUniqueContext(engine, this.firstRanks) : 0;
    const picked = this.collectives.callInFull<Request<number>>(
      CollectiveCode.bcast,
      own,
      undefined,
      0,
      undefined,
      false,
      'idup',
    );
    return combine(
      state,
      'idup',
      [picked],
      () =>
        this.over(state.duplicate(checkUniqueContext(engine, 'idup', picked.wait()) | 0)) as this,
    );
  }

  /**
   * Arranges ranks as a grid with `dims` ranks along each axis. Each 0 in `dims` is chosen as
   * `dimsCreate` does, so that all ranks take part. All ranks call it.
   *
   * If the grid has fewer ranks than the communicator, the highest ranks get undefined, although
   * the declared type does not say so.
   */
  cart(dims: readonly number[], options?: CartOptions): CartCommunicator {
    return this.engine.asOneCall('cart', () => {
      this.state.enter('cart', options, ['periodic']);
      const grid = chooseGrid(this.state, dims, options?.periodic ?? false);
      const state =
        grid.size === this.size
          ? this.duplicateState('cart')
          : this.split(this.rank < grid.size ? 0 : undefined)?.state;
      return (state &&
        new CartCommunicator(state, this.shared, grid.dims, grid.periodic)) as CartCommunicator;
    });
  }

  /** Gives the same ranks a topology, in which each has its own neighbours. All ranks call it. */
  graph(options: GraphOptions): GraphCommunicator {
    return this.engine.asOneCall('graph', () => {
      const neighbors = findNeighbors(this.members, options);
      const state = this.duplicateState('graph');
      state.neighbors = neighbors;
      return new GraphCommunicator(state, this.shared);
    });
  }

  /**
   * Makes a window, in which each rank has a zeroed part of `length` elements that the others can
   * access. All ranks call it, with one type. Their lengths may differ.
   */
  window<Data extends TypedArray>(
    type: ArrayType<Data> | { alloc(size: number): Data },
    length: number,
  ): Window<Like<Data>>;
  /**
   * Given an array, it makes that array this rank's part. The array must not be on a resizable
   * buffer. If it is in a WebAssembly memory that grows, the window goes on working, but `local`
   * becomes empty.
   */
  window<Data extends TypedArray>(array: Data): Window<Like<Data>>;
  window(source: unknown, length?: number): Window<TypedArray> {
    return this.engine.asOneCall('window', () => {
      this.state.enter('window', undefined, []);
      const { members } = asLibraryCommunicator(this.dup(), this);
      return new Window(openWindow(members, this.shared.osc, source, length));
    });
  }

  /**
   * Opens a file on all ranks, with the flags of `fs.open`. The default is `"r"`. The flag `"a"`
   * only sets where `writeOrdered` starts. All ranks call it, with the same path.
   */
  open(path: string | URL, flags?: string | number, options?: OpenOptions): ParallelFile {
    this.state.enter('open', undefined, []);
    const open = this.shared.io?.open;
    if (open) return open(this, path, flags, options);
    return this.shared.io
      ? this.state.fail(
          'ERR_MPI_COMPONENT',
          'open',
          'this stack has no files. Call openFile of @tsmpi/io.',
        )
      : this.state.fail('ERR_MPI_STATE', 'open', "only a rank's own thread can have files.");
  }

  /**
   * Sets the rendezvous protocols for the long messages that this rank sends on this communicator:
   * one name, or names by length as in "copy:256KiB,auto:4MiB,pipeline". The sender's setting alone
   * decides a message's protocol. Setting `put` or `put-nr` on the receiver too lets it offer its
   * buffer as soon as the receive is posted, which can save the sender's RTS.
   */
  setProtocols(rules: string): void {
    if (this.engine.observesCall)
      return this.engine.observe('setProtocols', this, this.setProtocols, rules);
    this.state.enter('setProtocols', undefined, []);
    this.state.setProtocols('setProtocols', rules);
  }

  /**
   * Under `--with-ft ulfm`: makes the communicator's pending and later calls throw
   * `ERR_MPI_REVOKED` on all its ranks, except for `failed`, `agree`, `shrink` and `free`. Any one
   * rank may call it, and the call takes effect even if that rank dies right afterwards.
   */
  revoke(): void {
    this.engine.observe('revoke', undefined, revoke, this.state);
  }

  /**
   * Returns the ranks of this communicator that the caller knows to be lost. The call also
   * acknowledges those losses, so receives from `ANY_SOURCE` work again.
   */
  failed(): number[] {
    return this.engine.observe('failed', undefined, failed, this.state);
  }

  /**
   * Returns the logical and of the ranks' flags. The result includes the flag of every survivor,
   * and is the same on all survivors, even if a rank dies during the call. All survivors call it.
   */
  agree(flag: boolean): boolean {
    return this.engine.observe('agree', undefined, agree, this.state, flag);
  }

  /**
   * Makes a communicator of the survivors, in their order and without a topology. A rank that dies
   * during the call may still be a member. All survivors call it.
   */
  shrink(): Communicator {
    return new Communicator(
      this.engine.observe('shrink', undefined, shrink, this.state),
      this.shared,
    );
  }

  /**
   * Starts more ranks that run `file`, and returns a communicator of the callers followed by the
   * new ranks. The new ranks find it in `mpi.parent`. All ranks call it, and only the arguments of
   * rank 0 are used.
   */
  spawn(file: string | URL, options?: SpawnOptions): Communicator {
    const { engine, shared } = this;
    return engine.asOneCall('spawn', () => {
      this.state.enter('spawn', undefined, []);
      const dynamic =
        shared.dynamic ?? engine.fail('ERR_MPI_STATE', 'spawn', "it needs the rank's own thread.");
      return pollBlocking(dynamic.spawn(this, file, options), (ms) => engine.waitBriefly(ms));
    });
  }

  /** Frees the communicator on this rank. Its pending operations still complete. */
  free(): void {
    if (this.engine.observesCall) return this.engine.observe('free', this, this.free);
    const comm = this.state;
    comm.enter('free', undefined, []);
    if (comm.isWorld) comm.fail('ERR_MPI_COMM', 'free', 'the world cannot be freed.');
    if (comm.isPermanent) comm.fail('ERR_MPI_COMM', 'free', 'mpi.self cannot be freed.');
    comm.free();
  }

  /** @internal A communicator of the same class. */
  protected over(state: CommState): Communicator {
    return new Communicator(state, this.shared);
  }

  private get firstRanks(): number {
    return this.shared.planner.layout.hostOf.length;
  }

  private duplicateState(call: string): CommState {
    this.state.enter(call, undefined, []);
    return this.state.duplicate(this.allreduce(this.engine.nextContext, 'max') | 0);
  }

  /** Runs a blocking collective that `--mca transparent on` may let return early. */
  private move<Data>(
    collective: CollectiveCode,
    data: unknown,
    root: number,
    options: OrderHint | undefined,
  ): Data {
    const name = CollectiveCode[collective];
    const call = describe(this.state, { collective, name, data, op: undefined, root, options });
    const hints = options?.hints;
    const order = hints === undefined ? undefined : checkOrderHint(this.state, call.name, hints);
    if (!this.interceptor?.run(call, order)) return this.runner.run(call);
    if (call.original?.refusal) throw call.original.refusal;
    return call.result() as Data;
  }
}

/** A communicator in which each rank has neighbours. All its ranks make the calls that exchange data with those. */
export class GraphCommunicator extends Communicator {
  /** The ranks that send to this one, in the order of the blocks that it receives. */
  get sources(): readonly number[] {
    return (this.state.neighbors as Neighbors).sources;
  }

  /** The ranks that this one sends to, in the order of the blocks that it sends. */
  get destinations(): readonly number[] {
    return (this.state.neighbors as Neighbors).destinations;
  }

  /** Sends `data` to every destination, and returns the sources' data in their order. */
  neighborAllgather<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: BlockOptions<Like<Data>>,
  ): Data;
  neighborAllgather<Value extends Scalar>(
    value: Value,
    options?: BlockOptions<ArrayOf<Value>>,
  ): ArrayOf<Value>;
  neighborAllgather(data: unknown, options?: object): unknown {
    if (this.engine.observesCall)
      return this.engine.observe(
        'neighborAllgather',
        this,
        this.neighborAllgather as Method,
        data,
        options,
      );
    return this.collectives.callNeighbors(CollectiveCode.neighborAllgather, data, options, true);
  }

  /** Starts `neighborAllgather`, and returns a request for its result. */
  ineighborAllgather<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data>;
  ineighborAllgather<Value extends Scalar>(
    value: Value,
    options?: BlockOptions<ArrayOf<Value>>,
  ): Request<ArrayOf<Value>>;
  ineighborAllgather(data: unknown, options?: object): unknown {
    if (this.engine.observesCall)
      return this.engine.observe(
        'ineighborAllgather',
        this,
        this.ineighborAllgather as Method,
        data,
        options,
      );
    return this.collectives.callNeighbors(CollectiveCode.neighborAllgather, data, options, false);
  }

  /** Prepares `neighborAllgather` to be started many times. All ranks call it. */
  neighborAllgatherInit<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'neighborAllgatherInit',
        this,
        this.neighborAllgatherInit<Data>,
        data,
        options,
      );
    return this.collectives.init(CollectiveCode.neighborAllgather, data, undefined, 0, options);
  }

  /** Sends block i of `data` to destination i, and returns the sources' blocks in their order. */
  neighborAlltoall<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: AlltoallOptions<Like<Data>>,
  ): Data {
    if (this.engine.observesCall)
      return this.engine.observe(
        'neighborAlltoall',
        this,
        this.neighborAlltoall<Data>,
        data,
        options,
      );
    return this.collectives.callNeighbors(CollectiveCode.neighborAlltoall, data, options, true);
  }

  /** Starts `neighborAlltoall`, and returns a request for its result. */
  ineighborAlltoall<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: AlltoallOptions<Like<Data>>,
  ): Request<Data> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'ineighborAlltoall',
        this,
        this.ineighborAlltoall<Data>,
        data,
        options,
      );
    return this.collectives.callNeighbors(CollectiveCode.neighborAlltoall, data, options, false);
  }

  /** Prepares `neighborAlltoall` to be started many times. All ranks call it. */
  neighborAlltoallInit<Data extends TypedArray>(
    data: Data | View<Data>,
    options?: WithHints<AlltoallOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    if (this.engine.observesCall)
      return this.engine.observe(
        'neighborAlltoallInit',
        this,
        this.neighborAlltoallInit<Data>,
        data,
        options,
      );
    return this.collectives.init(CollectiveCode.neighborAlltoall, data, undefined, 0, options);
  }

  /** @internal */
  protected override over(state: CommState): Communicator {
    return new GraphCommunicator(state, this.shared);
  }
}

/**
 * A communicator whose ranks form a grid in row-major order: the last axis varies fastest. A rank's
 * neighbours are the lower and then the upper one along each axis, which may be `PROC_NULL`.
 */
export class CartCommunicator extends GraphCommunicator {
  /** The number of ranks along each axis. */
  readonly dims: readonly number[];
  /** For each axis, whether it wraps around. */
  readonly periodic: readonly boolean[];
  /** This rank's coordinates. */
  readonly coords: readonly number[];

  /** @internal */
  constructor(
    state: CommState,
    shared: SharedByCommunicators,
    dims: readonly number[],
    periodic: readonly boolean[],
  ) {
    super(state, shared);
    this.dims = Object.freeze(dims);
    this.periodic = Object.freeze(periodic);
    this.coords = Object.freeze(this.coordsOf(this.rank));
    const neighbors = dims.flatMap((_, axis) => Object.values(this.shift(axis)));
    state.neighbors = new Neighbors(neighbors, neighbors, true);
  }

  /** @internal */
  protected override over(state: CommState): Communicator {
    const copy = new CartCommunicator(state, this.shared, this.dims, this.periodic);
    state.neighbors = this.state.neighbors;
    return copy;
  }

  /** The coordinates of a rank. */
  coordsOf(rank: number): number[] {
    this.state.member('ERR_MPI_RANK', 'coordsOf', 'rank', rank);
    let stride = this.size;
    return this.dims.map((length) => Math.floor(rank / (stride /= length)) % length);
  }

  /**
   * The rank at these coordinates. They wrap around a periodic axis. Outside any other axis, the
   * result is `PROC_NULL`.
   */
  rankAt(coords: readonly number[]): number {
    const { dims, periodic } = this;
    this.#checkList('rankAt', coords, Number.isSafeInteger, 'whole numbers');
    if (dims.some((length, axis) => !periodic[axis] && wrap(coords[axis], length) !== coords[axis]))
      return PROC_NULL;
    return dims.reduce((rank, length, axis) => rank * length + wrap(coords[axis], length), 0);
  }

  /**
   * This rank's source and destination when every rank passes data `distance` places along an axis.
   * The default distance is 1.
   */
  shift(axis: number, distance: number = 1): { source: number; dest: number } {
    if (!(typeof axis === 'number' && axis in this.dims && Number.isSafeInteger(distance)))
      this.state.fail(
        'ERR_MPI_ARG',
        'shift',
        `it takes an axis from 0 to ${this.dims.length - 1} and a whole distance, not ${describeValue(axis)} and ${describeValue(distance)}.`,
      );
    const at = (by: number): number => this.rankAt(this.coords.with(axis, this.coords[axis] + by));
    return { source: at(-distance), dest: at(distance) };
  }

  /**
   * The subgrid that contains this rank and has only the axes that are true in `keep`, such as its
   * row. All ranks call it.
   */
  sub(keep: readonly boolean[]): CartCommunicator {
    this.#checkList('sub', keep, (flag) => typeof flag === 'boolean', 'booleans');
    const kept = <Item>(list: readonly Item[]): Item[] => list.filter((_, axis) => keep[axis]);
    const first = this.rankAt(this.coords.map((index, axis) => (keep[axis] ? 0 : index)));
    const { state } = this.engine.asOneCall('sub', () => this.split(first));
    return new CartCommunicator(state, this.shared, kept(this.dims), kept(this.periodic));
  }

  #checkList(call: string, list: unknown, isValid: (item: unknown) => boolean, what: string): void {
    const { length } = this.dims;
    if (!(Array.isArray(list) && list.length === length && Array.from(list).every(isValid)))
      this.state.fail(
        'ERR_MPI_ARG',
        call,
        `it takes a list of ${length} ${what}, not ${describeValue(list)}.`,
      );
  }
}

inspectAs(Communicator, 'Communicator', ({ rank, size }) => ({ rank, size }));
inspectAs(GraphCommunicator, 'GraphCommunicator', ({ rank, size, sources, destinations }) => ({
  rank,
  size,
  sources,
  destinations,
}));
inspectAs(CartCommunicator, 'CartCommunicator', ({ rank, size, dims, periodic, coords }) => ({
  rank,
  size,
  dims,
  periodic,
  coords,
}));
