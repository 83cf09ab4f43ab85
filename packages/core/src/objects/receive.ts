import { NOTHING, StatusCode } from '@tsmpi/pml';
import type { Address, Report, Service } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { CANCELLED, FROM_NOWHERE } from '../p2p/status.ts';
import type { Envelope } from '../p2p/status.ts';
import { Request, finished } from '../request/request.ts';
import type { Kind } from '../request/request.ts';
import { Sheet, decode } from './decoder.ts';

/** A value, and where it came from. */
export interface Received<Value = unknown> extends Envelope {
  readonly value: Value;
}

/** Where a message is received. It takes a larger sheet when one does not fit. */
export class Inbox implements Service {
  bytes: Uint8Array = NOTHING;
  failure: Service['failure'] = undefined;
  private sheet: Sheet | undefined = undefined;

  supply(bytes: number): Uint8Array {
    this.sheet = new Sheet(bytes);
    return (this.bytes = this.sheet.bytes);
  }

  /** The result of a receive. Throws if it failed. */
  open(channel: Channel, call: string, report: Report): Received {
    const { sheet, failure } = this;
    if (report.status === StatusCode.Done && sheet) {
      const value = decode(sheet, 0, report.bytes);
      return { value, source: channel.group.rankOf(report.peer), tag: report.tag };
    }
    if (report.status === StatusCode.Cancelled) return { value: undefined, ...CANCELLED };
    this.failure = undefined;
    return channel.runtime.failWith(
      call,
      failure ? { ...report, status: StatusCode.NoMemory } : report,
    );
  }
}

export const NO_VALUE: Received = { value: undefined, ...FROM_NOWHERE };

const RECEIVE: Kind<Inbox, Received> = {
  conclude: (inbox, request) => inbox.open(request.channel, request.call, request),
};

export function startObjectReceive(
  channel: Channel,
  call: string,
  address: Address,
): Request<Received> {
  if (address.peer === PROC_NULL) return finished(channel, call, { ...NO_VALUE });
  const request = new Request(channel, call, RECEIVE, new Inbox());
  channel.engine.startReceive(NOTHING, address, request);
  return request;
}
