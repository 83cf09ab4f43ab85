/** Starts single sends and receives. `startSend` and `startReceive` do not check their buffers. */
import { Flag, StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { checkStillThere } from '../engine/memory.ts';
import { TypeAndLength, isFilledArray, typeAndLength } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { abortable } from '../request/abort.ts';
import { Request, finished, kindOf } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { statusFromNowhere, statusOf, usualStatus } from './status.ts';
import type { Status } from './status.ts';
import { checkPayloadStillThere, packedCopyOf, wordsOf } from '../datatype/payloads.ts';
import { isView } from '../datatype/view.ts';
import type { Payload, View } from '../datatype/view.ts';

const SEND: RequestOps<TypedArray, void> = {
  arrays: (data) => [data],
  finish(data, request) {
    const { engine, call } = request;
    // A send that has no id completed inside its call, so it does not matter if its array is gone
    // now.
    if (request.id !== 0 && !isFilledArray(data)) checkStillThere(engine.rank, call, 'data', data);
    if (request.status !== StatusCode.Done) engine.failWith(call, request, request.group);
  },
};

const RECEIVE: RequestOps<TypedArray, Status> = {
  receives: true,
  arrays: (into) => [into],
  finish: (into, request) =>
    usualStatus(request.group, typeAndLength(into), request) ??
    statusOf(request.engine, request.group, request.call, into, request),
};

/** These hold the view, and so keep alive the layout that the engine reads. */
const VIEW_SEND: RequestOps<View, void> = {
  arrays: (view) => view.arrays(),
  finish(view, request) {
    if (request.id !== 0) checkPayloadStillThere(request.engine.rank, request.call, 'data', view);
    if (request.status !== StatusCode.Done)
      request.engine.failWith(request.call, request, request.group);
  },
};

const VIEW_RECEIVE: RequestOps<View, Status> = {
  receives: true,
  arrays: (view) => view.arrays(),
  finish(view, request) {
    const { engine, group, call } = request;
    checkPayloadStillThere(engine.rank, call, 'into', view);
    return statusOf(engine, group, call, view.base, request, view.byteLength);
  },
};

export function send(comm: CommState, data: Payload, envelope: MessageEnvelope): void {
  if (
    envelope.peer !== PROC_NULL &&
    envelope.flags !== (Flag.Buffered as number) &&
    ArrayBuffer.isView(data)
  ) {
    const completion = comm.engine.send(data, envelope, Flag.Unchecked);
    if (completion.status === StatusCode.Done) return;
    if (completion.status !== StatusCode.Declined)
      comm.engine.failWith('send', completion, comm.group);
  }
  checkAndSend(comm, data, envelope);
}

/** For an empty array, a layout, a buffered send, or something that cannot be sent. */
function checkAndSend(comm: CommState, data: Payload, envelope: MessageEnvelope): void {
  const { engine } = comm;
  comm.checkPayload('send', 'data', data);
  if (envelope.peer === PROC_NULL) return;
  if (envelope.flags === (Flag.Buffered as number))
    return startSend(comm, 'send', data, envelope).wait();
  let completion;
  if (isView(data)) {
    const words = wordsOf(engine, 'send', data, false);
    completion = words
      ? engine.sendWithLayout(data.base, words, envelope)
      : engine.send(data.contiguous(), envelope);
  } else {
    completion = engine.send(data, envelope);
  }
  if (completion.status !== StatusCode.Done) engine.failWith('send', completion, comm.group);
}

export function receive(
  comm: CommState,
  call: string,
  into: Payload,
  envelope: MessageEnvelope,
): Status {
  const { engine, group } = comm;
  const described = typeAndLength(into);
  if (described < (TypeAndLength.NotEmpty as number)) {
    comm.checkPayload(call, 'into', into);
    if (isView(into)) return receiveIntoView(comm, call, into, envelope);
  }
  if (envelope.peer === PROC_NULL) return statusFromNowhere();
  const completion = engine.receive(into as TypedArray, envelope);
  return (
    usualStatus(group, described, completion) ??
    statusOf(engine, group, call, into as TypedArray, completion)
  );
}

function receiveIntoView(
  { engine, group }: CommState,
  call: string,
  into: View,
  envelope: MessageEnvelope,
): Status {
  const words = wordsOf(engine, call, into, true);
  if (envelope.peer === PROC_NULL) return statusFromNowhere();
  const completion = words
    ? engine.receiveWithLayout(into.base, words, envelope)
    : engine.receive(into.contiguous(), envelope);
  return statusOf(engine, group, call, into.base, completion, into.byteLength);
}

/** The engine checks the usual buffers itself. Asking for `resizable` would take as long as the send. */
const CHECKED_BY_ENGINE = Flag.Unchecked | Flag.FixedBuffers;

export function isend(comm: CommState, data: Payload, envelope: MessageEnvelope): Request<void> {
  if (
    envelope.peer !== PROC_NULL &&
    envelope.flags !== (Flag.Buffered as number) &&
    ArrayBuffer.isView(data)
  ) {
    const request = Request.take((comm.isends ??= kindOf(comm, 'isend', SEND)), data);
    comm.engine.startSend(data, envelope, request, CHECKED_BY_ENGINE);
    if (request.status === StatusCode.Done) return request.fulfil();
    if (request.status !== StatusCode.Declined) return request;
  }
  comm.checkPayload('isend', 'data', data, envelope.flags !== (Flag.Buffered as number));
  return startSend(comm, 'isend', data, envelope);
}

export function irecv(comm: CommState, into: Payload, envelope: MessageEnvelope): Request<Status> {
  if (envelope.peer !== PROC_NULL && ArrayBuffer.isView(into)) {
    const request = Request.take((comm.irecvs ??= kindOf(comm, 'irecv', RECEIVE)), into);
    comm.engine.startReceive(into, envelope, request, CHECKED_BY_ENGINE);
    if (request.status !== StatusCode.Declined) return request as Request<Status>;
  }
  comm.checkPayload('irecv', 'into', into, true);
  return startReceive(comm, 'irecv', into, envelope);
}

/** A function of its own, since V8 would allocate the closure's variables in every `irecv`. */
export function abortableIrecv(
  comm: CommState,
  into: Payload,
  envelope: MessageEnvelope,
  signal: AbortSignal,
): Request<Status> {
  comm.checkPayload('irecv', 'into', into, true);
  return abortable(comm, 'irecv', signal, () => startReceive(comm, 'irecv', into, envelope));
}

export function startSend(
  comm: Pick<CommState, 'engine' | 'group'>,
  call: string,
  data: Payload,
  envelope: MessageEnvelope,
): Request<void> {
  if (envelope.flags === (Flag.Buffered as number)) {
    // The engine holds the copy's request, and `finalize` completes it.
    startSend(comm, call, packedCopyOf(comm.engine, call, data), { ...envelope, flags: 0 });
    return finished(comm.engine, comm.group, call, undefined);
  }
  if (isView(data)) {
    const words = wordsOf(comm.engine, call, data, false);
    if (!words) return startSend(comm, call, data.contiguous(), envelope);
    const packing = new Request(kindOf(comm, call, VIEW_SEND), data);
    if (envelope.peer !== PROC_NULL)
      comm.engine.sendWithLayout(data.base, words, envelope, packing);
    return packing;
  }
  const request = new Request(kindOf(comm, call, SEND), data);
  if (envelope.peer !== PROC_NULL) comm.engine.startSend(data, envelope, request);
  return request;
}

export function startReceive(
  comm: Pick<CommState, 'engine' | 'group'>,
  call: string,
  into: Payload,
  envelope: MessageEnvelope,
): Request<Status> {
  if (envelope.peer === PROC_NULL)
    return finished(comm.engine, comm.group, call, statusFromNowhere());
  if (isView(into)) {
    const words = wordsOf(comm.engine, call, into, true);
    if (!words) return startReceive(comm, call, into.contiguous(), envelope);
    const unpacking = new Request(kindOf(comm, call, VIEW_RECEIVE), into);
    comm.engine.receiveWithLayout(into.base, words, envelope, unpacking);
    return unpacking;
  }
  const request = new Request(kindOf(comm, call, RECEIVE), into);
  comm.engine.startReceive(into, envelope, request);
  return request;
}
