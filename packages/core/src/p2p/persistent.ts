/** Persistent sends and receives. */
import { ANY_SOURCE, ANY_TAG } from '../base/constants.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { ReceiveOptions, SendOptions } from '../comm/message-options.ts';
import { Strided, isStrided } from '../datatype/strided.ts';
import { PersistentRequest } from '../request/persistent.ts';
import type { Status } from './status.ts';
import { arrayOf, startReceive, startSend } from './transfers.ts';
import type { Payload } from './transfers.ts';

function retain(comm: CommState, call: string, role: string, payload: Payload): Payload {
  const array = comm.retainBuffer(call, role, arrayOf(payload));
  return isStrided(payload) ? new Strided(array, payload.layout) : array;
}

export function sendInit(
  comm: CommState,
  given: Payload,
  dest: number,
  options: SendOptions | undefined,
): PersistentRequest<void> {
  const envelope = comm.buffers.to('sendInit', dest, options);
  const data = retain(comm, 'sendInit', 'data', given);
  return new PersistentRequest<void>(comm.engine, comm.group, 'sendInit', undefined, () => {
    comm.checkStart();
    comm.checkArray('start', 'data', arrayOf(data));
    return startSend(comm, 'sendInit', data, envelope);
  });
}

export function recvInit(
  comm: CommState,
  given: Payload,
  source: number,
  options: ReceiveOptions | undefined,
): PersistentRequest<Status> {
  const envelope = comm.buffers.from('recvInit', source, options);
  const into = retain(comm, 'recvInit', 'into', given);
  const idle = { source: ANY_SOURCE, tag: ANY_TAG, count: 0 };
  return new PersistentRequest<Status>(comm.engine, comm.group, 'recvInit', idle, () => {
    comm.checkStart();
    comm.checkArray('start', 'into', arrayOf(into));
    return startReceive(comm, 'recvInit', into, envelope);
  });
}
