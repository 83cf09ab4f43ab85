import { StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { PROC_NULL } from '../base/constants.ts';
import { TypeAndLength, isFilledArray, typeAndLength } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { SEND_RECEIVE_OPTIONS } from '../comm/message-options.ts';
import type { SendReceiveOptions } from '../comm/message-options.ts';
import { packedCopyOf, wordsOf } from '../datatype/payloads.ts';
import { isView, mayConflict } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { combine } from '../request/combined.ts';
import type { Request } from '../request/request.ts';
import { copyBack, onFixedBuffer } from './fixed-copies.ts';
import { statusOf, usualStatus } from './status.ts';
import type { Status } from './status.ts';
import { receive, startReceive, startSend } from './transfers.ts';

const NO_OPTIONS: SendReceiveOptions = {};

/** Checks both buffers, and returns what to send. */
function outgoingFor(
  comm: CommState,
  call: string,
  data: Payload,
  into: Payload,
  isAsync: boolean,
): Payload {
  comm.checkPayload(call, 'data', data, isAsync);
  comm.checkPayload(call, 'into', into, isAsync);
  if (isView(data)) wordsOf(comm.engine, call, data, false);
  return mayConflict(data, into) ? packedCopyOf(comm.engine, call, data) : data;
}

function withTag(tag: number | undefined): { tag: number } | undefined {
  return tag === undefined ? undefined : { tag };
}

/** See `Communicator.isendrecv`. */
export function isendrecv(
  comm: CommState,
  data: Payload,
  dest: number,
  into: Payload,
  source: number,
  options: SendReceiveOptions | undefined,
): Request<Status> {
  const call = 'isendrecv';
  comm.enter(call, options, SEND_RECEIVE_OPTIONS);
  const to = comm.buffers.to(call, dest, withTag(options?.sendTag));
  const from = comm.buffers.from(call, source, withTag(options?.recvTag));
  const outgoing = outgoingFor(comm, call, data, into, true);
  const receiving = startReceive(comm, call, into, from);
  const send = startSend(comm, call, outgoing, to);
  return combine(comm, call, [receiving, send], () => {
    send.wait();
    return receiving.wait();
  });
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
  const to = comm.buffers.to(call, dest, withTag(sendTag));
  const from = comm.buffers.from(call, source, withTag(recvTag));
  const described = typeAndLength(into);
  if (to.flags === 0 && isFilledArray(data) && described >= (TypeAndLength.NotEmpty as number)) {
    if (to.peer === PROC_NULL || from.peer === PROC_NULL)
      return sendOrReceive(comm, data, to, into as TypedArray, from);
    // An eager message has left before the receive starts, so the two arrays may overlap.
    const completion = comm.engine.sendReceive(data, to, into as TypedArray, from);
    const status = usualStatus(comm.group, described, completion);
    if (status !== undefined) return status;
    if (completion.status !== StatusCode.Declined)
      return statusOf(comm.engine, comm.group, call, into as TypedArray, completion);
  }
  return startBothAndWait(comm, data, to, into, from);
}

/** At the edge of a grid that is not periodic, one of the peers is `PROC_NULL`, or both are. */
function sendOrReceive(
  comm: CommState,
  data: TypedArray,
  to: MessageEnvelope,
  into: TypedArray,
  from: MessageEnvelope,
): Status {
  const { engine, group } = comm;
  if (to.peer !== PROC_NULL) {
    const completion = engine.send(data, to);
    if (completion.status !== StatusCode.Done) engine.failWith('sendrecv', completion, group);
  }
  return receive(comm, 'sendrecv', into, from);
}

function startBothAndWait(
  comm: CommState,
  data: Payload,
  to: MessageEnvelope,
  into: Payload,
  from: MessageEnvelope,
): Status {
  const call = 'sendrecv';
  const outgoing = onFixedBuffer(outgoingFor(comm, call, data, into, false));
  const target = onFixedBuffer(into);
  const receiving = startReceive(comm, call, target, from);
  try {
    startSend(comm, call, outgoing, to).wait();
  } catch (error) {
    // The engine must have finished with `into` before this call returns.
    receiving.cancel();
    while (receiving.pending) comm.engine.wait(1);
    if (receiving.status === StatusCode.Faulted) receiving.wait();
    throw error;
  }
  try {
    return receiving.wait();
  } finally {
    copyBack(target, into);
  }
}
