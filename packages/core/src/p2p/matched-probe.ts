/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { PROC_NULL } from '../base/constants.ts';
import { inspectAs } from '../base/inspect.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PrivateContext, privateContext } from '../comm/contexts.ts';
import type { ReceiveOptions } from '../comm/message-options.ts';
import { wordsOf } from '../datatype/payloads.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { combine } from '../request/combined.ts';
import type { Request } from '../request/request.ts';
import { copyBack, onFixedBuffer } from './fixed-copies.ts';
import { probe } from './probe.ts';
import type { ProbeStatus, Status } from './status.ts';
import { startReceive } from './transfers.ts';

/** A message that a matched probe has taken. No other call can receive it, on any thread. */
export class Message {
  /** The sender's rank in the communicator. */
  readonly source: number;
  readonly tag: number;
  /** The message's length in bytes. */
  readonly bytes: number;
  readonly #comm: CommState;
  /** Undefined once it has been received. */
  #envelope: MessageEnvelope | undefined;

  /** @internal */
  constructor(comm: CommState, { source, tag, bytes }: ProbeStatus, envelope: MessageEnvelope) {
    this.source = source;
    this.tag = tag;
    this.bytes = bytes;
    this.#comm = comm;
    this.#envelope = envelope;
  }

  /**
   * Receives the message, which can be done once. If `into` is too short or of the wrong type, the
   * call throws and the message is still there for another call.
   */
  recv(into: Payload): Status {
    const { engine } = this.#comm;
    if (engine.observesCall) return engine.observe('recv', this, this.recv, into);
    this.#comm.checkPayload('recv', 'into', into);
    const target = onFixedBuffer(into);
    const status = this.#start('recv', target).wait();
    copyBack(target, into);
    return status;
  }

  /** Starts `recv`, and returns a request for its result. */
  irecv(into: Payload): Request<Status> {
    const { engine } = this.#comm;
    if (engine.observesCall) return engine.observe('irecv', this, this.irecv, into);
    this.#comm.checkPayload('irecv', 'into', into, true);
    return this.#start('irecv', into);
  }

  #start(call: string, into: Payload): Request<Status> {
    const comm: CommState = this.#comm;
    const envelope = this.#envelope;
    comm.engine.enter(call);
    if (!envelope) comm.fail('ERR_MPI_REQUEST', call, 'the message has been received already.');
    const { bytes, source, tag } = this;
    const described = `the message from rank ${source} (tag ${tag}) has ${bytes} bytes`;
    if (isView(into)) wordsOf(comm.engine, call, into, true);
    if (bytes > into.byteLength)
      comm.fail(
        'ERR_MPI_TRUNCATE',
        call,
        `${described}, but the buffer holds ${into.byteLength}. Pass a larger buffer.`,
      );
    if (bytes % (isView(into) ? into.base : into).BYTES_PER_ELEMENT !== 0)
      comm.fail(
        'ERR_MPI_TYPE',
        call,
        `${described}, which is no whole number of elements. Receive it into the type that was sent.`,
      );
    this.#envelope = undefined;
    const receive = startReceive(comm, call, into, envelope);
    return combine(comm, call, [receive], () => ({ ...receive.wait(), tag }));
  }
}

inspectAs(Message, 'Message', ({ source, tag, bytes }) => ({ source, tag, bytes }));

export function matchedProbe(
  comm: CommState,
  call: 'mprobe' | 'improbe',
  source: number,
  options: ReceiveOptions | undefined,
): Message | undefined {
  const claim = { context: privateContext(comm, PrivateContext.Claimed), tag: 0 };
  const status = probe(
    comm,
    call,
    comm.buffers.from(call, source, options),
    call === 'mprobe',
    claim,
  );
  if (!status) return undefined;
  const peer = status.source === PROC_NULL ? PROC_NULL : comm.group.members[status.source];
  return new Message(comm, status, { peer, tag: claim.tag, context: claim.context, flags: 0 });
}
