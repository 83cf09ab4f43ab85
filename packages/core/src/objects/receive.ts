import { NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope, Completion, UpcallHandler } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { CANCELLED, FROM_NOWHERE } from '../p2p/status.ts';
import type { Envelope } from '../p2p/status.ts';
import { Request, finished, kindOf } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { DecodeBuffer, decode } from './decoder.ts';

/** A value, and where it came from. */
export interface Received<Value = unknown> extends Envelope {
  readonly value: Value;
}

/**
 * The buffer for an incoming object. If the message does not fit, the engine asks it for a larger
 * one.
 */
export class ReceiveBuffer implements UpcallHandler {
  bytes: Uint8Array = NOTHING;
  failure: UpcallHandler['failure'] = undefined;
  private buffer: DecodeBuffer | undefined = undefined;

  supply(bytes: number): Uint8Array {
    this.buffer = new DecodeBuffer(bytes);
    return (this.bytes = this.buffer.bytes);
  }

  /** Decodes the received value. Throws if the receive failed. */
  decode(engine: RankEngine, group: Group, call: string, completion: Completion): Received {
    const { buffer, failure } = this;
    if (completion.status === StatusCode.Done && buffer) {
      const value = decode(buffer, 0, completion.bytes);
      return { value, source: group.rankOf(completion.peer), tag: completion.tag };
    }
    if (completion.status === StatusCode.Cancelled) return { value: undefined, ...CANCELLED };
    this.failure = undefined;
    return engine.failWith(
      call,
      failure ? { ...completion, status: StatusCode.NoMemory } : completion,
      group,
    );
  }
}

export const NO_VALUE: Received = { value: undefined, ...FROM_NOWHERE };

const RECEIVE: RequestOps<ReceiveBuffer, Received> = {
  receives: true,
  finish: (receiveBuffer, request) =>
    receiveBuffer.decode(request.engine, request.group, request.call, request),
};

export function startObjectReceive(
  comm: CommState,
  call: string,
  envelope: MessageEnvelope,
): Request<Received> {
  if (envelope.peer === PROC_NULL) return finished(comm.engine, comm.group, call, { ...NO_VALUE });
  const request = new Request(kindOf(comm, call, RECEIVE), new ReceiveBuffer());
  comm.engine.startReceive(NOTHING, envelope, request);
  return request;
}
