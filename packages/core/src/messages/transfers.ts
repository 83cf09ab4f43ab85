/** The requests for one message. Their arguments have been checked, and peers are world ranks. */
import type { Channel } from '../channel.ts';
import { PROC_NULL } from '../constants.ts';
import { isDetached } from '../elements.ts';
import type { TypedArray } from '../elements.ts';
import { FinishedRequest, Request } from '../requests/request.ts';
import { FROM_NOWHERE, checkSent, statusOf } from './status.ts';
import type { Status } from './status.ts';

/** Throws if the program took an array's memory away while the engine was using it. */
export function checkStillAttached(channel: Channel, call: string, array: TypedArray): void {
  if (!isDetached(array)) return;
  channel.fail(
    'ERR_MPI_BUFFER',
    call,
    'its buffer was transferred while the operation was pending.',
  );
}

class SendRequest extends Request<void> {
  /** Undefined if the message left within the call that started it. */
  data: TypedArray | undefined = undefined;

  uses(buffer: ArrayBufferLike): boolean {
    return this.data?.buffer === buffer;
  }

  override complete(outcome: number, peer: number, tag: number, bytes: number): void {
    super.complete(outcome, peer, tag, bytes);
    if (this.data && !isDetached(this.data)) this.data = undefined;
  }

  protected conclude(): void {
    if (this.data) checkStillAttached(this.channel, this.call, this.data);
    checkSent(this.channel, this.call, this.outcome, this);
  }
}

class ReceiveRequest extends Request<Status> {
  readonly #into: TypedArray;

  constructor(channel: Channel, call: string, into: TypedArray) {
    super(channel, call);
    this.#into = into;
  }

  uses(buffer: ArrayBufferLike): boolean {
    return this.#into.buffer === buffer;
  }

  protected conclude(): Status {
    checkStillAttached(this.channel, this.call, this.#into);
    return statusOf(this.channel, this.call, this.#into, this.outcome, this);
  }
}

export function startSend(
  channel: Channel,
  call: string,
  data: TypedArray,
  peer: number,
  tag: number,
  context: number,
  flags: number,
): Request<void> {
  if (peer === PROC_NULL) return new FinishedRequest(channel, call, undefined);
  const request = new SendRequest(channel, call);
  channel.engine.send(data, peer, tag, context, flags, request);
  if (request.pending) request.data = data;
  return request;
}

export function startReceive(
  channel: Channel,
  call: string,
  into: TypedArray,
  peer: number,
  tag: number,
): Request<Status> {
  if (peer === PROC_NULL) return new FinishedRequest(channel, call, { ...FROM_NOWHERE, count: 0 });
  const request = new ReceiveRequest(channel, call, into);
  channel.engine.receive(into, peer, tag, channel.bufferContext, 0, request);
  return request;
}
