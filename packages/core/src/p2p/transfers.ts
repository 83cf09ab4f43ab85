/** The requests for one message, whose arguments have been checked. */
import { StatusCode } from '@tsmpi/pml';
import type { Address } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { arrayLike } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Request, finished } from '../request/request.ts';
import type { Kind } from '../request/request.ts';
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

const SEND: Kind<TypedArray, void> = {
  arrays: (data) => [data],
  conclude(data, request) {
    const channel: Channel = request.channel;
    // One that took no id had left before its call returned.
    if (data.length === 0 && request.id !== 0) channel.checkArray(request.call, 'data', data);
    if (request.status !== StatusCode.Done) channel.runtime.failWith(request.call, request);
  },
};

const RECEIVE: Kind<TypedArray, Status> = {
  arrays: (into) => [into],
  conclude(into, request) {
    const channel: Channel = request.channel;
    if (into.length === 0) channel.checkArray(request.call, 'into', into);
    return statusOf(channel, request.call, into, request);
  },
};

const STRIDED_RECEIVE: Kind<{ packed: TypedArray; into: Strided }, Status> = {
  arrays: ({ into }) => [into.array],
  conclude({ packed, into }, request) {
    const status = statusOf(request.channel, request.call, packed, request);
    into.unpack(packed.subarray(0, status.count));
    return status;
  },
};

export function startSend(
  channel: Channel,
  call: string,
  payload: Payload,
  address: Address,
): Request<void> {
  const data = isStrided(payload) ? payload.pack() : payload;
  const request = new Request(channel, call, SEND, data);
  if (address.peer !== PROC_NULL) channel.engine.startSend(data, address, request);
  return request;
}

export function startReceive(
  channel: Channel,
  call: string,
  into: Payload,
  address: Address,
): Request<Status> {
  if (address.peer === PROC_NULL) return finished(channel, call, { ...FROM_NOWHERE, count: 0 });
  if (isStrided(into)) {
    const packed = arrayLike(into.array, into.length);
    const unpacking = new Request(channel, call, STRIDED_RECEIVE, { packed, into });
    channel.engine.startReceive(packed, address, unpacking);
    return unpacking;
  }
  const request = new Request(channel, call, RECEIVE, into);
  channel.engine.startReceive(into, address, request);
  return request;
}
