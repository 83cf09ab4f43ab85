/** The requests for one message, whose arguments have been checked. */
import { StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { checkArraySlow } from '../base/checks.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { arrayLike } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Request, finished } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { FROM_NOWHERE, statusOf } from './status.ts';
import type { Status } from './status.ts';
import { isStrided } from '../datatype/strided.ts';
import type { Strided } from '../datatype/strided.ts';

/** What a message is sent from or received into. */
export type Payload = TypedArray | Strided;

/** The array behind it. Anything else comes back as it is, for the caller's check to refuse. */
export function arrayOf(payload: Payload): TypedArray {
  return isStrided(payload) ? payload.array : payload;
}

const SEND: RequestOps<TypedArray, void> = {
  arrays: (data) => [data],
  finish(data, request) {
    const { engine, call } = request;
    // One that took no id had left before its call returned.
    if (data.length === 0 && request.id !== 0) checkArraySlow(engine.rank, call, 'data', data);
    if (request.status !== StatusCode.Done) engine.failWith(call, request);
  },
};

const RECEIVE: RequestOps<TypedArray, Status> = {
  arrays: (into) => [into],
  finish(into, request) {
    const { engine, call } = request;
    if (into.length === 0) checkArraySlow(engine.rank, call, 'into', into);
    return statusOf(engine, request.group, call, into, request);
  },
};

const STRIDED_RECEIVE: RequestOps<{ packed: TypedArray; into: Strided }, Status> = {
  arrays: ({ into }) => [into.array],
  finish({ packed, into }, request) {
    const status = statusOf(request.engine, request.group, request.call, packed, request);
    into.unpack(packed.subarray(0, status.count));
    return status;
  },
};

export function startSend(
  comm: Pick<CommState, 'engine' | 'group'>,
  call: string,
  payload: Payload,
  envelope: MessageEnvelope,
): Request<void> {
  const data = isStrided(payload) ? payload.pack() : payload;
  const request = new Request(comm.engine, comm.group, call, SEND, data);
  if (envelope.peer !== PROC_NULL) comm.engine.startSend(data, envelope, request);
  return request;
}

export function startReceive(
  comm: Pick<CommState, 'engine' | 'group'>,
  call: string,
  into: Payload,
  envelope: MessageEnvelope,
): Request<Status> {
  if (envelope.peer === PROC_NULL)
    return finished(comm.engine, comm.group, call, { ...FROM_NOWHERE, count: 0 });
  if (isStrided(into)) {
    const packed = arrayLike(into.array, into.length);
    const unpacking = new Request(comm.engine, comm.group, call, STRIDED_RECEIVE, { packed, into });
    comm.engine.startReceive(packed, envelope, unpacking);
    return unpacking;
  }
  const request = new Request(comm.engine, comm.group, call, RECEIVE, into);
  comm.engine.startReceive(into, envelope, request);
  return request;
}
