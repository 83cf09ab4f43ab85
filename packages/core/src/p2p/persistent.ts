/** Persistent sends and receives. */
import { ANY_SOURCE, ANY_TAG } from '../base/constants.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { ReceiveOptions, SendOptions } from '../comm/message-options.ts';
import { PersistentRequest } from '../request/persistent.ts';
import type { Status } from './status.ts';
import { arrayOf, startReceive, startSend } from './transfers.ts';
import type { Payload } from './transfers.ts';

export function sendInit(
  comm: CommState,
  data: Payload,
  dest: number,
  options: SendOptions | undefined,
): PersistentRequest<void> {
  const envelope = comm.buffers.to('sendInit', dest, options);
  comm.checkPersistentBuffer('sendInit', 'data', arrayOf(data));
  return new PersistentRequest<void>(comm.engine, comm.group, 'sendInit', undefined, () => {
    comm.checkStart();
    comm.checkArray('start', 'data', arrayOf(data));
    return startSend(comm, 'sendInit', data, envelope);
  });
}

export function recvInit(
  comm: CommState,
  into: Payload,
  source: number,
  options: ReceiveOptions | undefined,
): PersistentRequest<Status> {
  const envelope = comm.buffers.from('recvInit', source, options);
  comm.checkPersistentBuffer('recvInit', 'into', arrayOf(into));
  const idle = { source: ANY_SOURCE, tag: ANY_TAG, count: 0 };
  return new PersistentRequest<Status>(comm.engine, comm.group, 'recvInit', idle, () => {
    comm.checkStart();
    comm.checkArray('start', 'into', arrayOf(into));
    return startReceive(comm, 'recvInit', into, envelope);
  });
}
