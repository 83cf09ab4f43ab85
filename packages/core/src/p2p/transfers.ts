/** Starts single sends and receives. Only `send`, `isend` and `irecv` check their buffers. */
import { Flag, StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { checkStillThere } from '../engine/memory.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { isFilledArray, typeAndLength } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { abortable } from '../request/abort.ts';
import { Request, finished } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { FROM_NOWHERE, statusOf, usualStatus } from './status.ts';
import type { Status } from './status.ts';
import { SHRUNK, isStrided } from '../datatype/strided.ts';
import type { Strided } from '../datatype/strided.ts';

/** What a message is sent from or received into. */
export type Payload = TypedArray | Strided;

/** The payload's array. Any other value is returned unchanged, for the caller's check to refuse. */
export function arrayOf(payload: Payload): TypedArray {
  return isStrided(payload) ? payload.array : payload;
}

const SEND: RequestOps<TypedArray, void> = {
  arrays: (data) => [data],
  finish(data, request) {
    const { engine, call } = request;
    // A send that has no id completed inside its call, so it does not matter if its array is gone
    // now.
    if (request.id !== 0 && !isFilledArray(data)) checkStillThere(engine.rank, call, 'data', data);
    if (request.status !== StatusCode.Done) engine.failWith(call, request);
  },
};

const RECEIVE: RequestOps<TypedArray, Status> = {
  receives: true,
  arrays: (into) => [into],
  finish: (into, request) =>
    usualStatus(request.group, typeAndLength(into), request) ??
    statusOf(request.engine, request.group, request.call, into, request),
};

/** These hold the `Strided`, and so keep alive the layout that the engine reads. */
const STRIDED_SEND: RequestOps<Strided, void> = {
  arrays: ({ array }) => [array],
  finish: ({ array }, request) => SEND.finish(array, request),
};

const STRIDED_RECEIVE: RequestOps<Strided, Status> = {
  receives: true,
  arrays: ({ array }) => [array],
  finish({ array, layout }, request) {
    const { engine, group, call } = request;
    return statusOf(engine, group, call, array, request, layout.bytes);
  },
};

/** The compiled layout, or undefined if it has no gaps. Throws if its array has shrunk. */
function wordsOf(
  engine: RankEngine,
  call: string,
  { array, layout }: Strided,
): Float64Array | undefined {
  if (layout.endBytes > array.byteLength) engine.fail('ERR_MPI_BUFFER', call, SHRUNK);
  return layout.words;
}

export function send(comm: CommState, data: Payload, envelope: MessageEnvelope): void {
  if (envelope.peer !== PROC_NULL) {
    const completion = comm.engine.send(data as TypedArray, envelope, Flag.Unchecked);
    if (completion.status === StatusCode.Done) return;
    if (completion.status !== StatusCode.Declined) comm.engine.failWith('send', completion);
  }
  checkAndSend(comm, data, envelope);
}

/** For an empty array, a layout, or something that cannot be sent. */
function checkAndSend(comm: CommState, data: Payload, envelope: MessageEnvelope): void {
  const { engine } = comm;
  comm.checkArray('send', 'data', arrayOf(data));
  if (envelope.peer === PROC_NULL) return;
  const words = isStrided(data) ? wordsOf(engine, 'send', data) : undefined;
  const completion = words
    ? engine.sendWithLayout(arrayOf(data), words, envelope)
    : engine.send(isStrided(data) ? data.contiguous() : data, envelope);
  if (completion.status !== StatusCode.Done) engine.failWith('send', completion);
}

/** `Communicator.recv` for a layout. */
export function receiveStrided(
  { engine, group }: CommState,
  into: Strided,
  envelope: MessageEnvelope,
): Status {
  if (envelope.peer === PROC_NULL) return { ...FROM_NOWHERE, count: 0 };
  const words = wordsOf(engine, 'recv', into);
  const completion = words
    ? engine.receiveWithLayout(into.array, words, envelope)
    : engine.receive(into.contiguous(), envelope);
  return statusOf(engine, group, 'recv', into.array, completion, into.layout.bytes);
}

/** The engine checks the usual buffers itself. Asking for `resizable` would take as long as the send. */
const CHECKED_BY_ENGINE = Flag.Unchecked | Flag.FixedBuffers;

export function isend(comm: CommState, data: Payload, envelope: MessageEnvelope): Request<void> {
  if (envelope.peer !== PROC_NULL) {
    const request = Request.take(comm.engine, comm.group, 'isend', SEND, data);
    comm.engine.startSend(data as TypedArray, envelope, request, CHECKED_BY_ENGINE);
    if (request.status === StatusCode.Done) return request.fulfil();
    if (request.status !== StatusCode.Declined) return request;
  }
  comm.checkAsyncBuffer('isend', 'data', arrayOf(data));
  return startSend(comm, 'isend', data, envelope);
}

export function irecv(comm: CommState, into: Payload, envelope: MessageEnvelope): Request<Status> {
  if (envelope.peer !== PROC_NULL) {
    const request = Request.take(comm.engine, comm.group, 'irecv', RECEIVE, into);
    comm.engine.startReceive(into as TypedArray, envelope, request, CHECKED_BY_ENGINE);
    if (request.status !== StatusCode.Declined) return request;
  }
  comm.checkAsyncBuffer('irecv', 'into', arrayOf(into));
  return startReceive(comm, 'irecv', into, envelope);
}

/** A function of its own, since V8 would allocate the closure's variables in every `irecv`. */
export function abortableIrecv(
  comm: CommState,
  into: Payload,
  envelope: MessageEnvelope,
  signal: AbortSignal,
): Request<Status> {
  comm.checkAsyncBuffer('irecv', 'into', arrayOf(into));
  return abortable(comm, 'irecv', signal, () => startReceive(comm, 'irecv', into, envelope));
}

export function startSend(
  comm: Pick<CommState, 'engine' | 'group'>,
  call: string,
  data: Payload,
  envelope: MessageEnvelope,
): Request<void> {
  if (isStrided(data)) {
    const words = wordsOf(comm.engine, call, data);
    if (!words) return startSend(comm, call, data.contiguous(), envelope);
    const packing = new Request(comm.engine, comm.group, call, STRIDED_SEND, data);
    if (envelope.peer !== PROC_NULL)
      comm.engine.sendWithLayout(data.array, words, envelope, packing);
    return packing;
  }
  const request = new Request(comm.engine, comm.group, call, SEND, data);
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
    return finished(comm.engine, comm.group, call, { ...FROM_NOWHERE, count: 0 });
  if (isStrided(into)) {
    const words = wordsOf(comm.engine, call, into);
    if (!words) return startReceive(comm, call, into.contiguous(), envelope);
    const unpacking = new Request(comm.engine, comm.group, call, STRIDED_RECEIVE, into);
    comm.engine.receiveWithLayout(into.array, words, envelope, unpacking);
    return unpacking;
  }
  const request = new Request(comm.engine, comm.group, call, RECEIVE, into);
  comm.engine.startReceive(into, envelope, request);
  return request;
}
