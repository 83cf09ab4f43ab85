/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import { describeValue, messageOf } from '@tsmpi/component';
import { Flag, StatusCode } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { CollectiveCode } from '../coll/call.ts';
import type { BlockOptions } from '../coll/options.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { inspectAs } from '../base/inspect.ts';
import { PROC_NULL } from '../base/constants.ts';
import type {
  AbortableReceiveOptions,
  ReceiveOptions,
  SendOptions,
} from '../comm/message-options.ts';
import { attempt, throwEverywhere } from '../exchange/agreement.ts';
import type { Members } from '../exchange/agreement.ts';
import { probe } from '../p2p/probe.ts';
import type { ProbeStatus } from '../p2p/status.ts';
import { startSend } from '../p2p/transfers.ts';
import { abortable } from '../request/abort.ts';
import type { Request } from '../request/request.ts';
import { DecodeBuffer, decode } from './decoder.ts';
import { Encoder } from './encoder.ts';
import type { ValueOp } from './operators.ts';
import { ObjectReduction } from './reduction.ts';
import { ReceiveBuffer, NO_VALUE, startObjectReceive } from './receive.ts';
import type { Received } from './receive.ts';

/** A blocking receive keeps its buffer for the next one, up to this size. */
const KEPT_BYTES = 16 * 1024 * 1024;

/** @internal The communicator's collectives on arrays, which carry the encoded values. */
export interface ArrayCollectives {
  bcast<Data extends TypedArray>(data: Data, root: number): Data;
  gather(data: Uint8Array, root: number, options: BlockOptions<Uint8Array>): unknown;
  allgather(data: Float64Array): Float64Array;
  allgather(data: Uint8Array, options: BlockOptions<Uint8Array>): unknown;
  scatter(data: Uint8Array | undefined, root: number, options: BlockOptions<Uint8Array>): unknown;
}

function decodeEach<Value>(buffer: DecodeBuffer, counts: Float64Array): Value[] {
  let end = 0;
  return Array.from(counts, (count) => decode(buffer, end, (end += count)) as Value);
}

function bufferFor(counts: Float64Array): DecodeBuffer {
  return new DecodeBuffer(counts.reduce((total, count) => total + count));
}

/**
 * Sends and receives JavaScript values, as `comm.objects`. Its calls never match those that take
 * arrays.
 *
 * A value may hold primitives, plain objects, arrays, `Map`, `Set`, `Date`, `RegExp`, binary data,
 * errors, and instances of the classes given to `registerClass`. With anything else, such as a
 * function or a symbol, the call throws before it sends. A value may take up to 4 GiB when encoded.
 * The stack limits its nesting, and Node's heap its number of objects.
 *
 * The receiver gets an exact copy, with shared and circular references, except in these cases:
 *
 * - A getter is read, perhaps twice, and arrives as a value.
 * - As in `v8.serialize`, each view of a buffer arrives with its own copy of the bytes. Properties
 *   that were added to a view are left out, and so are an array's symbol keys.
 * - An error of any class arrives as its nearest built-in class, with its `name`, `message`,
 *   `stack`, `code`, `cause` and own properties. Those must be values that can be sent. Its methods
 *   and symbol keys are left out.
 */
export class Objects {
  private readonly communicator: ArrayCollectives;
  private readonly members: Members;
  private readonly comm: CommState;
  private encoder: Encoder | undefined = undefined;
  private receiveBuffer = new ReceiveBuffer();

  /** @internal */
  constructor(members: Members, communicator: ArrayCollectives) {
    this.communicator = communicator;
    this.members = members;
    this.comm = members.comm;
  }

  /** Sends a copy of `value` to the rank `dest`. */
  send(value: unknown, dest: number, options?: SendOptions): void {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.send', this, this.send, value, dest, options);
    const { comm } = this;
    const envelope = comm.objects.to('objects.send', dest, options);
    const message = this.encode('objects.send', value);
    if (envelope.peer === PROC_NULL) return;
    if (envelope.flags === (Flag.Buffered as number))
      return startSend(comm, 'objects.send', message, envelope).wait();
    const completion = comm.engine.send(message, envelope);
    if (completion.status !== StatusCode.Done)
      comm.engine.failWith('objects.send', completion, comm.group);
  }

  /**
   * Starts a send. The value is encoded at once, so it may be changed while the request is pending.
   */
  isend(value: unknown, dest: number, options?: SendOptions): Request<void> {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.isend', this, this.isend, value, dest, options);
    const call = 'objects.isend';
    const envelope = this.comm.objects.to(call, dest, options);
    return startSend(this.comm, call, this.encode(call, value).slice(), envelope);
  }

  /** Waits for a value from the rank `source`, or from `ANY_SOURCE`. */
  recv<Value = unknown>(source: number, options?: ReceiveOptions): Received<Value> {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.recv', this, this.recv<Value>, source, options);
    const { comm, receiveBuffer } = this;
    const envelope = comm.objects.from('objects.recv', source, options);
    if (envelope.peer === PROC_NULL) return { ...NO_VALUE } as Received<Value>;
    const completion = comm.engine.receive(receiveBuffer.bytes, envelope, receiveBuffer);
    if (completion.bytes > KEPT_BYTES) this.receiveBuffer = new ReceiveBuffer();
    return receiveBuffer.decode(
      comm.engine,
      comm.group,
      'objects.recv',
      completion,
    ) as Received<Value>;
  }

  /** Starts `recv`, and returns a request for its result. */
  irecv<Value = unknown>(
    source: number,
    options?: AbortableReceiveOptions,
  ): Request<Received<Value>> {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.irecv', this, this.irecv<Value>, source, options);
    const call = 'objects.irecv';
    const envelope = this.comm.objects.from(call, source, options);
    const start = (): Request<Received<Value>> =>
      startObjectReceive(this.comm, call, envelope) as Request<Received<Value>>;
    return options?.signal === undefined
      ? start()
      : abortable(this.comm, call, options.signal, start);
  }

  /** Waits for a value, and describes it without receiving it. `bytes` is its encoded size. */
  probe(source: number, options?: ReceiveOptions): ProbeStatus {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.probe', this, this.probe, source, options);
    const call = 'objects.probe';
    return probe(
      this.comm,
      call,
      this.comm.objects.from(call, source, options),
      true,
    ) as ProbeStatus;
  }

  /** As `probe`, but it returns undefined if no value is there. */
  iprobe(source: number, options?: ReceiveOptions): ProbeStatus | undefined {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.iprobe', this, this.iprobe, source, options);
    const call = 'objects.iprobe';
    return probe(this.comm, call, this.comm.objects.from(call, source, options), false);
  }

  /** Returns the root's value on every rank. What the others pass is ignored. */
  bcast<Value>(value: Value | undefined, root: number): Value {
    return this.comm.engine.asOneCall('objects.bcast', () => {
      const communicator = this.communicator;
      const message = this.isRoot('objects.bcast', root)
        ? this.encode('objects.bcast', value)
        : undefined;
      const [length] = communicator.bcast(Float64Array.of(message?.length ?? 0), root);
      if (message) {
        communicator.bcast(message, root);
        return value as Value;
      }
      const buffer = new DecodeBuffer(length);
      communicator.bcast(buffer.bytes, root);
      return decode(buffer, 0, length) as Value;
    });
  }

  /** Returns every rank's value at the root, in rank order. The others get undefined. */
  gather<Value>(value: Value, root: number): Value[] | undefined {
    return this.comm.engine.asOneCall('objects.gather', () => {
      const isRoot = this.isRoot('objects.gather', root);
      const message = this.encode('objects.gather', value);
      const counts = this.communicator.allgather(Float64Array.of(message.length));
      const buffer = isRoot ? bufferFor(counts) : undefined;
      this.communicator.gather(message, root, { counts, into: buffer?.bytes });
      return buffer && decodeEach(buffer, counts);
    });
  }

  /** Returns every rank's value, in rank order. */
  allgather<Value>(value: Value): Value[] {
    return this.comm.engine.asOneCall('objects.allgather', () => {
      this.comm.enter('objects.allgather', undefined, []);
      const message = this.encode('objects.allgather', value);
      const counts = this.communicator.allgather(Float64Array.of(message.length));
      const buffer = bufferFor(counts);
      this.communicator.allgather(message, { counts, into: buffer.bytes });
      return decodeEach(buffer, counts);
    });
  }

  /** Gives each rank its item of the root's array. What the others pass is ignored. */
  scatter<Value>(values: readonly Value[] | undefined, root: number): Value {
    return this.comm.engine.asOneCall('objects.scatter', () => {
      const call = 'objects.scatter';
      const { rank, size } = this.comm.group;
      const counts = new Float64Array(size);
      let all: Uint8Array | undefined;
      if (this.isRoot(call, root)) {
        const messages = this.encodeEach(call, 'the root', values);
        counts.set(messages.map(({ length }) => length));
        all = Buffer.concat(messages);
      }
      this.communicator.bcast(counts, root);
      const buffer = new DecodeBuffer(counts[rank]);
      this.communicator.scatter(all, root, { counts, into: buffer.bytes });
      return decode(buffer, 0, counts[rank]) as Value;
    });
  }

  /** Sends item i of `values` to rank i, and returns the received values in rank order. */
  alltoall<Value>(values: readonly Value[]): Value[] {
    return this.comm.engine.asOneCall('objects.alltoall', () => {
      const call = 'objects.alltoall';
      const { members } = this;
      this.comm.enter(call, undefined, []);
      const encoded = attempt(() => this.encodeEach(call, 'each rank', values));
      const messages = 'value' in encoded ? encoded.value : [];
      // A rank that has no messages says so with a length of -1.
      const sendCounts = Float64Array.from(
        this.comm.group.members,
        (_, rank) => messages.at(rank)?.length ?? -1,
      );
      const recvCounts = members.collectives.call<Float64Array>(
        CollectiveCode.alltoall,
        sendCounts,
        undefined,
        0,
        undefined,
        true,
      );
      if (recvCounts.includes(-1)) throwEverywhere(members, call, recvCounts.indexOf(-1), encoded);
      const buffer = bufferFor(recvCounts);
      const options = { sendCounts, recvCounts, into: buffer.bytes };
      members.collectives.call(
        CollectiveCode.alltoall,
        Buffer.concat(messages),
        undefined,
        0,
        options,
        true,
      );
      return decodeEach(buffer, recvCounts);
    });
  }

  /** Combines all ranks' values in rank order, at the root. The others get undefined. */
  reduce<Value>(value: Value, op: ValueOp<Value>, root: number): Value | undefined {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.reduce', this, this.reduce<Value>, value, op, root);
    this.isRoot('objects.reduce', root);
    return this.reduction('objects.reduce', value, op).reduce(root) as Value | undefined;
  }

  /** Combines all ranks' values in rank order, and gives every rank the result. */
  allreduce<Value>(value: Value, op: ValueOp<Value>): Value {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.allreduce', this, this.allreduce<Value>, value, op);
    return this.reduction('objects.allreduce', value, op).allreduce() as Value;
  }

  /** Combines the values of this rank and all lower ranks. */
  scan<Value>(value: Value, op: ValueOp<Value>): Value {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.scan', this, this.scan<Value>, value, op);
    return this.reduction('objects.scan', value, op).scan(false) as Value;
  }

  /** Combines the values of all lower ranks. Rank 0 gets undefined. */
  exscan<Value>(value: Value, op: ValueOp<Value>): Value | undefined {
    if (this.comm.engine.observesCall)
      return this.comm.engine.observe('objects.exscan', this, this.exscan<Value>, value, op);
    return this.reduction('objects.exscan', value, op).scan(true) as Value | undefined;
  }

  private reduction(call: string, value: unknown, op: unknown): ObjectReduction {
    return new ObjectReduction(this.comm, call, value, op, (partial) => this.encode(call, partial));
  }

  /** `who` must pass a value for each rank. */
  private encodeEach(
    call: string,
    who: string,
    values: readonly unknown[] | undefined,
  ): Uint8Array[] {
    const { size } = this.comm.group;
    if (!Array.isArray(values) || values.length !== size) {
      const given = Array.isArray(values) ? `one of ${values.length}` : describeValue(values);
      this.comm.fail(
        'ERR_MPI_COUNT',
        call,
        `${who} passes an array of ${size} values, not ${given}.`,
      );
    }
    return Array.from(values, (value) => this.encode(call, value).slice());
  }

  private isRoot(call: string, root: number): boolean {
    this.comm.enter(call, undefined, []);
    return this.comm.root(call, root) === this.comm.group.rank;
  }

  /** The message is valid until the next one is encoded. */
  private encode(call: string, value: unknown): Uint8Array {
    // A getter inside the value may itself send something, and that send needs an encoder of its
    // own.
    const encoder = this.encoder ?? new Encoder();
    this.encoder = undefined;
    try {
      return encoder.encode(value);
    } catch (error) {
      const cause = `the value cannot be sent: ${messageOf(error)}.`;
      return this.comm.engine.fail('ERR_MPI_TYPE', call, cause);
    } finally {
      this.encoder = encoder;
    }
  }
}

inspectAs(Objects, 'Objects', () => ({}));
