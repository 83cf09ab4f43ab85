import type { Channel } from '../channel.ts';
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from '../constants.ts';
import { arrayLike } from '../elements.ts';
import type { TypedArray } from '../elements.ts';
import { PersistentRequest } from '../requests/persistent.ts';
import type { Request } from '../requests/request.ts';
import { RECEIVE_OPTIONS, SEND_OPTIONS, SEND_RECEIVE_OPTIONS } from './options.ts';
import type { ReceiveOptions, SendOptions, SendReceiveOptions } from './options.ts';
import { probe } from './probe.ts';
import { FROM_NOWHERE, checkSent, statusOf } from './status.ts';
import type { ProbeStatus, Status } from './status.ts';
import { startReceive, startSend } from './transfers.ts';

function overlap(one: TypedArray, other: TypedArray): boolean {
  return (
    one.buffer === other.buffer &&
    one.byteOffset < other.byteOffset + other.byteLength &&
    other.byteOffset < one.byteOffset + one.byteLength
  );
}

function copyOf(data: TypedArray): TypedArray {
  const copy = arrayLike(data, data.length);
  copy.set(data as never);
  return copy;
}

/** The part of a communicator that sends arrays from one rank to another. */
export class PointToPoint {
  /** This rank's number in the communicator. */
  readonly rank: number;
  readonly size: number;
  /** @internal */
  readonly channel: Channel;

  /** @internal */
  constructor(channel: Channel) {
    this.rank = channel.group.rank;
    this.size = channel.group.size;
    this.channel = channel;
    Object.defineProperty(this, 'channel', { enumerable: false });
  }

  /** Returns when `data` may be changed again, which may be before the message is received. */
  send(data: TypedArray, dest: number, options?: SendOptions): void {
    const channel: Channel = this.channel;
    channel.enter('send', options, SEND_OPTIONS);
    channel.checkArray('send', 'data', data);
    const peer = channel.destination('send', dest);
    const tag = channel.sendTag('send', options?.tag);
    const flags = channel.sendFlags('send', options?.mode);
    if (peer === PROC_NULL) return;
    const outcome = channel.engine.send(data, peer, tag, channel.bufferContext, flags);
    checkSent(channel, 'send', outcome, channel.engine);
  }

  /** Waits for a message, which may be shorter than `into`. */
  recv(into: TypedArray, source: number, options?: ReceiveOptions): Status {
    const channel: Channel = this.channel;
    channel.enter('recv', options, RECEIVE_OPTIONS);
    channel.checkArray('recv', 'into', into);
    const peer = channel.source('recv', source);
    const tag = channel.receiveTag('recv', options?.tag);
    if (peer === PROC_NULL) return { ...FROM_NOWHERE, count: 0 };
    const outcome = channel.engine.receive(into, peer, tag, channel.bufferContext, 0);
    return statusOf(channel, 'recv', into, outcome, channel.engine);
  }

  /** Starts a send. `data` must stay unchanged until the request has completed. */
  isend(data: TypedArray, dest: number, options?: SendOptions): Request<void> {
    const channel: Channel = this.channel;
    channel.enter('isend', options, SEND_OPTIONS);
    channel.checkArray('isend', 'data', data);
    channel.checkLasting('isend', data);
    const peer = channel.destination('isend', dest);
    const tag = channel.sendTag('isend', options?.tag);
    const flags = channel.sendFlags('isend', options?.mode);
    return startSend(channel, 'isend', data, peer, tag, channel.bufferContext, flags);
  }

  /** Starts a receive. `into` holds the message once the request has completed. */
  irecv(into: TypedArray, source: number, options?: ReceiveOptions): Request<Status> {
    const channel: Channel = this.channel;
    channel.enter('irecv', options, RECEIVE_OPTIONS);
    channel.checkArray('irecv', 'into', into);
    channel.checkLasting('irecv', into);
    const peer = channel.source('irecv', source);
    return startReceive(channel, 'irecv', into, peer, channel.receiveTag('irecv', options?.tag));
  }

  /** Sends and receives at once, so that a ring of such calls cannot deadlock. `into` may be `data`. */
  sendrecv(
    data: TypedArray,
    dest: number,
    into: TypedArray,
    source: number,
    options?: SendReceiveOptions,
  ): Status {
    const call = 'sendrecv';
    const channel: Channel = this.channel;
    channel.enter(call, options, SEND_RECEIVE_OPTIONS);
    channel.checkArray(call, 'data', data);
    channel.checkArray(call, 'into', into);
    const [to, from] = [channel.destination(call, dest), channel.source(call, source)];
    const sendTag = channel.sendTag(call, options?.sendTag);
    const receiveTag = channel.receiveTag(call, options?.recvTag);

    const outgoing = overlap(data, into) ? copyOf(data) : data;
    const receive = startReceive(channel, call, into, from, receiveTag);
    try {
      startSend(channel, call, outgoing, to, sendTag, channel.bufferContext, 0).wait();
    } catch (error) {
      // The engine must be done with `into` before the caller has it back.
      receive.cancel();
      while (receive.pending) channel.engine.wait(1);
      throw error;
    }
    return receive.wait();
  }

  /** Waits for a message, and describes it without receiving it. */
  probe(source: number, options?: ReceiveOptions): ProbeStatus {
    const { channel } = this;
    return probe(channel, 'probe', channel.bufferContext, source, options, true) as ProbeStatus;
  }

  /** Describes a message that could be received now, if there is one. */
  iprobe(source: number, options?: ReceiveOptions): ProbeStatus | undefined {
    return probe(this.channel, 'iprobe', this.channel.bufferContext, source, options, false);
  }

  /** Prepares a send that can be started many times. */
  sendInit(data: TypedArray, dest: number, options?: SendOptions): PersistentRequest<void> {
    const call = 'sendInit';
    const channel: Channel = this.channel;
    channel.enter(call, options, SEND_OPTIONS);
    channel.checkArray(call, 'data', data);
    channel.checkLasting(call, data);
    const peer = channel.destination(call, dest);
    const tag = channel.sendTag(call, options?.tag);
    const flags = channel.sendFlags(call, options?.mode);
    return new PersistentRequest<void>(channel, call, undefined, () => {
      channel.checkArray('start', 'data', data);
      return startSend(channel, call, data, peer, tag, channel.bufferContext, flags);
    });
  }

  /** Prepares a receive that can be started many times. */
  recvInit(into: TypedArray, source: number, options?: ReceiveOptions): PersistentRequest<Status> {
    const call = 'recvInit';
    const channel: Channel = this.channel;
    channel.enter(call, options, RECEIVE_OPTIONS);
    channel.checkArray(call, 'into', into);
    channel.checkLasting(call, into);
    const peer = channel.source(call, source);
    const tag = channel.receiveTag(call, options?.tag);
    const idle = { source: ANY_SOURCE, tag: ANY_TAG, count: 0 };
    return new PersistentRequest<Status>(channel, call, idle, () => {
      channel.checkArray('start', 'into', into);
      return startReceive(channel, call, into, peer, tag);
    });
  }
}
