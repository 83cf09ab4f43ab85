/** Persistent sends and receives. */
import { ANY_SOURCE, ANY_TAG } from '../base/constants.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { ReceiveOptions, SendOptions } from '../comm/message-options.ts';
import { wordsOf } from '../datatype/payloads.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { PersistentRequest } from '../request/persistent.ts';
import type { Status } from './status.ts';
import { startReceive, startSend } from './transfers.ts';

export function sendInit(
  comm: CommState,
  given: Payload,
  dest: number,
  options: SendOptions | undefined,
): PersistentRequest<void> {
  const envelope = comm.buffers.to('sendInit', dest, options);
  const data = comm.retainPayload('sendInit', 'data', given);
  return new PersistentRequest<void>(comm.engine, comm.group, 'sendInit', undefined, () => {
    comm.checkStart();
    comm.checkPayload('start', 'data', data);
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
  const into = comm.retainPayload('recvInit', 'into', given);
  if (isView(into)) wordsOf(comm.engine, 'recvInit', into, true);
  const idle = { source: ANY_SOURCE, tag: ANY_TAG, count: 0 };
  return new PersistentRequest<Status>(comm.engine, comm.group, 'recvInit', idle, () => {
    comm.checkStart();
    comm.checkPayload('start', 'into', into);
    return startReceive(comm, 'recvInit', into, envelope);
  });
}
