/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import { NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from '../base/constants.ts';
import type { CommState } from '../comm/comm-state.ts';
import { libraryEnvelope } from '../comm/contexts.ts';
import { wordsOf } from '../datatype/payloads.ts';
import { byteRange } from '../datatype/selection.ts';
import { arraysOf, isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { completeAfter } from '../request/combined.ts';
import { PersistentRequest } from '../request/persistent.ts';
import { Request, finished } from '../request/request.ts';
import { receiveBytes } from './incoming-bytes.ts';
import { Division, checkPartition, checkPartitioned } from './partitioning.ts';
import type { PartitionOptions } from './partitioning.ts';
import { statusFromNowhere } from './status.ts';
import type { Status } from './status.ts';
import { startReceive } from './transfers.ts';

const CALL = 'precvInit';

/** The receives of the sender's partitions, for one start after another. */
class Pieces {
  readonly comm: CommState;
  readonly into: Payload;
  /** Undefined if the source is `PROC_NULL`. */
  readonly division: Request<ArrayBuffer> | undefined;
  readonly #status: Status;
  /** Where each of the sender's partitions goes. */
  #places: Payload[] | undefined;
  readonly #bytes: number;
  #sentBytes = 0;
  /** Of the latest start. Each is removed once its data is in place. */
  #receives: (Request<Status> | undefined)[] = [];

  constructor(comm: CommState, into: Payload, source: number, envelope: MessageEnvelope) {
    this.comm = comm;
    this.into = into;
    this.#bytes = into.byteLength;
    if (isView(into)) wordsOf(comm.engine, CALL, into, true);
    this.#status = { source, tag: envelope.tag, count: into.length };
    this.division = source === PROC_NULL ? undefined : receiveBytes(comm, CALL, envelope);
  }

  start(): Request<Status> {
    const { comm, into, division } = this;
    const { engine, group } = comm;
    comm.checkStart();
    comm.checkPayload('start', 'into', into);
    if (!division) return finished(engine, group, CALL, statusFromNowhere());
    const ops = {
      finish: () => this.#finish(division),
      arrays: () => arraysOf(into),
    };
    const request = new Request({ engine, group, call: CALL, ops }, undefined);
    const post = (): void => completeAfter(request, this.#post(division));
    request.status = StatusCode.Pending;
    this.#receives = [];
    if (division.pending) division.whenComplete(() => engine.defer(post));
    else post();
    return request;
  }

  /** Whether the bytes from `start` up to `end` are in place. */
  have(start: number, end: number): boolean {
    const { length } = this.#receives;
    if (length === 0 || this.#sentBytes !== this.into.byteLength) return false;
    const each = this.#sentBytes / length;
    for (let index = Math.floor(start / each); index * each < end; index++) {
      if (this.#receives[index]?.pending) return false;
      this.#deliver(index);
    }
    return true;
  }

  /** If the lengths differ it still takes the messages, so that the sender does not wait for ever. */
  #post(division: Request<ArrayBuffer>): Request<Status>[] {
    const { comm, into } = this;
    if (division.status !== StatusCode.Done) return [];
    const numbers = new Float64Array(division.wait());
    const count = numbers[Division.Partitions];
    this.#sentBytes = numbers[Division.Bytes];
    const each = this.#sentBytes / count;
    const fits = this.#sentBytes === this.#bytes && !this.#findProblem();
    const placeOf = (_: unknown, index: number): Payload =>
      byteRange(into, index * each, (index + 1) * each);
    const places = fits
      ? (this.#places ??= Array.from({ length: count }, placeOf))
      : Array<Payload>(count).fill(NOTHING);
    const receives = places.map((place, index) => {
      const envelope = libraryEnvelope(
        comm,
        this.#status.source,
        numbers[Division.FirstTag] + index,
      );
      return startReceive(comm, CALL, place, envelope);
    });
    this.#receives = [...receives];
    return receives;
  }

  /** The receives may be posted long after the start, when the program has given up its array. */
  #findProblem(): string | undefined {
    const { into } = this;
    if (isView(into)) return into.findProblem(false);
    return into.byteLength < this.#bytes ? 'into has been freed or transferred.' : undefined;
  }

  #deliver(index: number): void {
    this.#receives[index]?.wait();
    this.#receives[index] = undefined;
  }

  #finish(division: Request<ArrayBuffer>): Status {
    division.wait();
    const problem = this.#findProblem();
    if (problem) this.comm.fail('ERR_MPI_BUFFER', CALL, problem);
    const [sent, own] = [this.#sentBytes, this.into.byteLength];
    if (sent !== own) {
      const cause = `rank ${this.#status.source} sends ${sent} bytes, but into has ${own}. Both ends of a partitioned message have the same.`;
      this.comm.fail(sent > own ? 'ERR_MPI_TRUNCATE' : 'ERR_MPI_COUNT', CALL, cause);
    }
    this.#receives.forEach((_, index) => this.#deliver(index));
    return { ...this.#status };
  }
}

/** A persistent receive whose partitions can be used one by one, as they arrive. */
export class PartitionedReceive extends PersistentRequest<Status> {
  /** How many equal partitions the buffer is divided into. */
  readonly partitions: number;
  readonly #pieces: Pieces;

  /** @internal */
  constructor(comm: CommState, into: Payload, source: number, options: PartitionOptions) {
    const envelope = checkPartitioned(comm, CALL, into, source, options);
    const pieces = new Pieces(comm, comm.retainPayload(CALL, 'into', into), source, envelope);
    const idle = { source: ANY_SOURCE, tag: ANY_TAG, count: 0 };
    super(comm.engine, comm.group, CALL, idle, () => pieces.start());
    this.partitions = options.partitions;
    this.#pieces = pieces;
  }

  /** Makes some progress, and returns whether a partition holds its data. It is true while no start is pending. */
  arrived(partition: number): boolean {
    const { engine } = this.current;
    if (engine.observesCall) return engine.observe('arrived', this, this.arrived, partition);
    engine.enter('arrived');
    checkPartition(engine.rank, 'arrived', partition, this.partitions);
    const bytes = this.#pieces.into.byteLength / this.partitions;
    return this.test() || this.#pieces.have(partition * bytes, (partition + 1) * bytes);
  }

  override free(): void {
    super.free();
    this.#pieces.division?.cancel();
  }
}
