import { Outcome } from '@tsmpi/pml';
import type { Address } from '@tsmpi/pml';
import type { Channel } from '../channel.ts';
import { PROC_NULL } from '../constants.ts';
import { NOTHING } from '../elements.ts';
import { CANCELLED, FROM_NOWHERE } from '../messages/status.ts';
import type { Envelope } from '../messages/status.ts';
import { Request, finished } from '../requests/request.ts';
import type { Kind } from '../requests/request.ts';
import { Sheet, decode } from './decoder.ts';

/** A value, and where it came from. */
export interface Received<Value = unknown> extends Envelope {
  readonly value: Value;
}

/** Where a message is received. It gets another sheet if the message does not fit. */
export interface Inbox {
  sheet: Sheet | undefined;
}

const RECEIVE: Kind<Inbox, Received> = {
  supply: (inbox, bytes) => (inbox.sheet = new Sheet(bytes)).bytes,
  conclude({ sheet }, request) {
    const { channel, outcome } = request;
    if (outcome === Outcome.Done && sheet) {
      const value = decode(sheet, 0, request.bytes);
      return { value, source: channel.group.rankOf(request.peer), tag: request.tag };
    }
    if (outcome === Outcome.Cancelled) return { value: undefined, ...CANCELLED };
    return channel.runtime.failWith(request.call, request);
  },
};

export function startObjectReceive(channel: Channel, call: string, address: Address, inbox: Inbox): Request<Received> {
  if (address.peer === PROC_NULL) return finished(channel, call, { value: undefined, ...FROM_NOWHERE });
  const request = new Request(channel, call, RECEIVE, inbox);
  channel.engine.startReceive(inbox.sheet?.bytes ?? NOTHING, address, request);
  return request;
}
