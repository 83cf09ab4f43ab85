import { describeValue } from '@tsmpi/component';
import { hashOf } from '../base/hash.ts';
import { arrayLike, typeName } from '../base/typed-arrays.ts';
import type { ArrayType, TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PrivateTag, libraryEnvelope } from '../comm/contexts.ts';
import { packedCopyOf, wordsOf } from '../datatype/payloads.ts';
import { isStruct, isView, modelOf } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { onFixedBuffer } from '../p2p/fixed-copies.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { attempt, valueOf } from './agreement.ts';
import type { Members } from './agreement.ts';
import { exchangeCounts } from './counts.ts';
import type { Announcement, Partner } from './counts.ts';

const CALL = 'sparseAlltoall';

/** An empty array of the type. */
export function modelFor(comm: CommState, call: string, type: unknown): TypedArray {
  if (typeof type !== 'function' || !((type as unknown as TypedArray).BYTES_PER_ELEMENT > 0))
    comm.fail(
      'ERR_MPI_TYPE',
      call,
      `the type must be a class such as Float64Array, not ${describeValue(type)}.`,
    );
  return type === Buffer ? Buffer.alloc(0) : new (type as new () => TypedArray)();
}

interface Outgoing extends Announcement {
  readonly model: TypedArray;
  /** By destination, this rank included. */
  readonly payloads: ReadonlyMap<number, Payload>;
}

function announce(
  comm: CommState,
  model: TypedArray,
  messages: ReadonlyMap<number, Payload>,
): Outgoing {
  if (Object.prototype.toString.call(messages) !== '[object Map]')
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `it takes a Map from destinations to arrays, not ${describeValue(messages)}.`,
    );
  const type = typeName(model);
  const destinations: Partner[] = [];
  const payloads = new Map<number, Payload>();
  for (const [rank, given] of messages) {
    comm.member('ERR_MPI_RANK', CALL, 'destination', rank);
    comm.checkPayload(CALL, 'data', given);
    // An empty struct has no type of its own.
    const data = isStruct(given) && given.length === 0 ? model : given;
    if (isView(data)) wordsOf(comm.engine, CALL, data, false);
    if (typeName(modelOf(data)) !== type)
      comm.fail(
        'ERR_MPI_TYPE',
        CALL,
        `the data for rank ${rank} is ${describeValue(modelOf(data))}, but the type is ${type}.`,
      );
    payloads.set(rank, onFixedBuffer(data));
    if (rank !== comm.group.rank) destinations.push({ rank, count: data.length });
  }
  return {
    model,
    payloads,
    destinations,
    signature: hashOf(type),
    mismatch: 'the ranks pass different types.',
  };
}

/** See `Communicator.sparseAlltoall`. */
export function sparseAlltoall(
  members: Members,
  type: ArrayType<TypedArray>,
  messages: ReadonlyMap<number, Payload>,
): Map<number, TypedArray> {
  const { comm } = members;
  comm.enter(CALL, undefined, []);
  const own = attempt(() => announce(comm, modelFor(comm, CALL, type), messages));
  const sources = exchangeCounts(members, CALL, own);
  const { model, payloads, destinations } = valueOf(own);
  const received = sources.map(({ rank, count }) => [rank, arrayLike(model, count)] as const);
  const requests: Request<unknown>[] = [];
  for (const [rank, into] of received)
    if (into.length > 0)
      requests.push(
        startReceive(comm, CALL, into, libraryEnvelope(comm, rank, PrivateTag.Announced)),
      );
  for (const { rank, count } of destinations) {
    if (count === 0) continue;
    const data = payloads.get(rank) as Payload;
    // An operator may have transferred it while the counts were exchanged.
    comm.checkPayload(CALL, 'data', data);
    requests.push(startSend(comm, CALL, data, libraryEnvelope(comm, rank, PrivateTag.Announced)));
  }
  const kept = payloads.get(comm.group.rank);
  if (kept) received.push([comm.group.rank, packedCopyOf(comm.engine, CALL, kept)]);
  for (const request of requests) request.wait();
  return new Map(received.sort(([one], [other]) => one - other));
}
