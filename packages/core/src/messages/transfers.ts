/** The requests for one message, whose arguments have been checked. */
import { Outcome } from '@tsmpi/pml';
import type { Address } from '@tsmpi/pml';
import type { Channel } from '../channel.ts';
import { PROC_NULL } from '../constants.ts';
import type { TypedArray } from '../elements.ts';
import { Request, finished } from '../requests/request.ts';
import type { Kind } from '../requests/request.ts';
import { FROM_NOWHERE, statusOf } from './status.ts';
import type { Status } from './status.ts';

const SEND: Kind<TypedArray, void> = {
  arrays: (data) => [data],
  conclude(_data, request) {
    if (request.outcome !== Outcome.Done) request.channel.runtime.failWith(request.call, request);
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

export function startSend(
  channel: Channel,
  call: string,
  data: TypedArray,
  address: Address,
): Request<void> {
  const request = new Request(channel, call, SEND, data);
  if (address.peer !== PROC_NULL) channel.engine.startSend(data, address, request);
  return request;
}

export function startReceive(
  channel: Channel,
  call: string,
  into: TypedArray,
  address: Address,
): Request<Status> {
  if (address.peer === PROC_NULL) return finished(channel, call, { ...FROM_NOWHERE, count: 0 });
  const request = new Request(channel, call, RECEIVE, into);
  channel.engine.startReceive(into, address, request);
  return request;
}
