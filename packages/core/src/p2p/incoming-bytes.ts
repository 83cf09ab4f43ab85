import { Flag, NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope, UpcallHandler } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { Request } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';

class Incoming implements UpcallHandler {
  memory: ArrayBuffer | undefined = undefined;
  failure: UpcallHandler['failure'] = undefined;

  supply(bytes: number): Uint8Array {
    return new Uint8Array((this.memory = new ArrayBuffer(bytes)));
  }
}

const RECEIVE: RequestOps<Incoming, ArrayBuffer> = {
  receives: true,
  finish({ memory, failure }, request) {
    if (request.status === StatusCode.Done) return memory ?? new ArrayBuffer(0);
    const { status, peer, tag, bytes } = request;
    return request.engine.failWith(
      request.call,
      {
        status: failure ? StatusCode.NoMemory : status,
        peer,
        tag,
        bytes,
      },
      request.group,
    );
  },
};

/** Receives a message of any length into new memory. The arrival of one that is not empty ends any wait. */
export function receiveBytes(
  { engine, group }: Pick<CommState, 'engine' | 'group'>,
  call: string,
  envelope: MessageEnvelope,
): Request<ArrayBuffer> {
  const request = new Request({ engine, group, call, ops: RECEIVE }, new Incoming());
  engine.startReceive(NOTHING, envelope, request, Flag.AnySize);
  return request;
}
