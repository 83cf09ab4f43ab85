import { StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { PROC_NULL } from '../base/constants.ts';
import {
  TypeAndLength,
  copyOf,
  isFilledArray,
  overlap,
  typeAndLength,
} from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { SEND_RECEIVE_OPTIONS } from '../comm/message-options.ts';
import type { SendReceiveOptions } from '../comm/message-options.ts';
import { compileLayout, mayOverlap } from '../datatype/layout.ts';
import type { Layout } from '../datatype/layout.ts';
import { isStrided } from '../datatype/strided.ts';
import { statusOf, usualStatus } from './status.ts';
import type { Status } from './status.ts';
import { arrayOf, startReceive, startSend } from './transfers.ts';
import type { Payload } from './transfers.ts';

const NO_OPTIONS: SendReceiveOptions = {};

function layoutOf(payload: Payload): Layout {
  return isStrided(payload)
    ? payload.layout
    : compileLayout(0, 1, [{ count: payload.byteLength, stride: 1 }]);
}

/** Whether the receive may overwrite what has yet to be sent. Two columns of one matrix do not conflict. */
function mayConflict(data: Payload, into: Payload): boolean {
  const source = arrayOf(data);
  const target = arrayOf(into);
  return (
    overlap(source, target) &&
    mayOverlap(layoutOf(data), layoutOf(into), target.byteOffset - source.byteOffset)
  );
}

/** See `Communicator.sendrecv`. */
export function sendrecv(
  comm: CommState,
  data: Payload,
  dest: number,
  into: Payload,
  source: number,
  options: SendReceiveOptions | undefined,
): Status {
  const call = 'sendrecv';
  if (options !== undefined) comm.enter(call, options, SEND_RECEIVE_OPTIONS);
  const { sendTag, recvTag } = options ?? NO_OPTIONS;
  const to = comm.buffers.to(call, dest, sendTag === undefined ? undefined : { tag: sendTag });
  const from = comm.buffers.from(
    call,
    source,
    recvTag === undefined ? undefined : { tag: recvTag },
  );
  const arePlain = to.flags === 0 && to.peer !== PROC_NULL && from.peer !== PROC_NULL;
  const described = typeAndLength(into);
  if (arePlain && isFilledArray(data) && described >= (TypeAndLength.NotEmpty as number)) {
    // An eager message has left before the receive starts, so the two arrays may overlap.
    const completion = comm.engine.sendReceive(data, to, into as TypedArray, from);
    const status = usualStatus(comm.group, described, completion);
    if (status !== undefined) return status;
    if (completion.status !== StatusCode.Declined)
      return statusOf(comm.engine, comm.group, call, into as TypedArray, completion);
  }
  return startBothAndWait(comm, data, to, into, from);
}

function startBothAndWait(
  comm: CommState,
  data: Payload,
  to: MessageEnvelope,
  into: Payload,
  from: MessageEnvelope,
): Status {
  const call = 'sendrecv';
  comm.checkArray(call, 'data', arrayOf(data));
  comm.checkArray(call, 'into', arrayOf(into));
  const outgoing = mayConflict(data, into) ? (isStrided(data) ? data.pack() : copyOf(data)) : data;
  const receive = startReceive(comm, call, into, from);
  try {
    startSend(comm, call, outgoing, to).wait();
  } catch (error) {
    // The engine must have finished with `into` before this call returns.
    receive.cancel();
    while (receive.pending) comm.engine.wait(1);
    if (receive.status === StatusCode.Faulted) receive.wait();
    throw error;
  }
  return receive.wait();
}
