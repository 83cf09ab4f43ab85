import { StatusCode } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from '../base/constants.ts';
import { copyOf, overlap } from '../base/typed-arrays.ts';
import { PersistentRequest } from '../request/persistent.ts';
import type { Request } from '../request/request.ts';
import { SEND_RECEIVE_OPTIONS } from '../comm/message-options.ts';
import type { ReceiveOptions, SendOptions, SendReceiveOptions } from '../comm/message-options.ts';
import { probe } from './probe.ts';
import { FROM_NOWHERE, statusOf } from './status.ts';
import type { ProbeStatus, Status } from './status.ts';
import { isStrided } from '../datatype/strided.ts';
import { arrayOf, startReceive, startSend } from './transfers.ts';
import type { Payload } from './transfers.ts';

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
  }

  /** Returns when `data` may be changed again, which may be before the message is received. */
  send(data: Payload, dest: number, options?: SendOptions): void {
    const channel: Channel = this.channel;
    const { engine, buffers } = channel;
    // Latency is measured here, so a plain call has its checks in line.
    const plain = options === undefined && typeof dest === 'number' && engine.refusal === undefined;
    const address = (plain && buffers.destinations[dest]) || buffers.to('send', dest, options);
    if (!(ArrayBuffer.isView(data) && data.length > 0)) {
      channel.checkArray('send', 'data', arrayOf(data));
      if (isStrided(data)) data = data.pack();
    }
    if (address.peer === PROC_NULL) return;
    const report = engine.send(data, address);
    if (report.status !== StatusCode.Done) channel.runtime.failWith('send', report);
  }

  /** Waits for a message, which may be shorter than `into`. */
  recv(into: Payload, source: number, options?: ReceiveOptions): Status {
    const channel: Channel = this.channel;
    const { engine, buffers } = channel;
    const plain =
      options === undefined && typeof source === 'number' && engine.refusal === undefined;
    const address = (plain && buffers.sources[source]) || buffers.from('recv', source, options);
    if (!(ArrayBuffer.isView(into) && into.length > 0)) {
      channel.checkArray('recv', 'into', arrayOf(into));
      if (isStrided(into)) return startReceive(channel, 'recv', into, address).wait();
    }
    if (address.peer === PROC_NULL) return { ...FROM_NOWHERE, count: 0 };
    const report = engine.receive(into, address);
    const count = report.bytes / into.BYTES_PER_ELEMENT;
    if (report.status !== StatusCode.Done || report.peer !== address.peer || count % 1 !== 0)
      return statusOf(channel, 'recv', into, report);
    return { source, tag: report.tag, count };
  }

  /** Starts a send. `data` must stay unchanged until the request has completed. */
  isend(data: Payload, dest: number, options?: SendOptions): Request<void> {
    const { channel } = this;
    const address = channel.buffers.to('isend', dest, options);
    channel.checkLasting('isend', 'data', arrayOf(data));
    return startSend(channel, 'isend', data, address);
  }

  /** Starts a receive. `into` holds the message once the request has completed. */
  irecv(into: Payload, source: number, options?: ReceiveOptions): Request<Status> {
    const { channel } = this;
    const address = channel.buffers.from('irecv', source, options);
    channel.checkLasting('irecv', 'into', arrayOf(into));
    return startReceive(channel, 'irecv', into, address);
  }

  /** Sends and receives at once, so a ring of such calls cannot deadlock. `into` may be `data`. */
  sendrecv(
    data: Payload,
    dest: number,
    into: Payload,
    source: number,
    options?: SendReceiveOptions,
  ): Status {
    const call = 'sendrecv';
    const channel: Channel = this.channel;
    channel.enter(call, options, SEND_RECEIVE_OPTIONS);
    channel.checkArray(call, 'data', arrayOf(data));
    channel.checkArray(call, 'into', arrayOf(into));
    const to = channel.buffers.to(call, dest, options && { tag: options.sendTag });
    const from = channel.buffers.from(call, source, options && { tag: options.recvTag });

    const outgoing = isStrided(data)
      ? data.pack()
      : overlap(data, arrayOf(into))
        ? copyOf(data)
        : data;
    const receive = startReceive(channel, call, into, from);
    try {
      startSend(channel, call, outgoing, to).wait();
    } catch (error) {
      // The engine must be done with `into` before the caller has it back.
      receive.cancel();
      while (receive.pending) channel.engine.wait(1);
      if (receive.status === StatusCode.Faulted) receive.wait();
      throw error;
    }
    return receive.wait();
  }

  /** Waits for a message, and describes it without receiving it. */
  probe(source: number, options?: ReceiveOptions): ProbeStatus {
    const { channel } = this;
    return probe(
      channel,
      'probe',
      channel.buffers.from('probe', source, options),
      true,
    ) as ProbeStatus;
  }

  /** Describes a message that could be received now, if there is one. */
  iprobe(source: number, options?: ReceiveOptions): ProbeStatus | undefined {
    const { channel } = this;
    return probe(channel, 'iprobe', channel.buffers.from('iprobe', source, options), false);
  }

  /** Prepares a send that can be started many times. */
  sendInit(data: Payload, dest: number, options?: SendOptions): PersistentRequest<void> {
    const channel: Channel = this.channel;
    const address = channel.buffers.to('sendInit', dest, options);
    channel.checkLasting('sendInit', 'data', arrayOf(data));
    return new PersistentRequest<void>(channel, 'sendInit', undefined, () => {
      channel.checkArray('start', 'data', arrayOf(data));
      return startSend(channel, 'sendInit', data, address);
    });
  }

  /** Prepares a receive that can be started many times. */
  recvInit(into: Payload, source: number, options?: ReceiveOptions): PersistentRequest<Status> {
    const channel: Channel = this.channel;
    const address = channel.buffers.from('recvInit', source, options);
    channel.checkLasting('recvInit', 'into', arrayOf(into));
    const idle = { source: ANY_SOURCE, tag: ANY_TAG, count: 0 };
    return new PersistentRequest<Status>(channel, 'recvInit', idle, () => {
      channel.checkArray('start', 'into', arrayOf(into));
      return startReceive(channel, 'recvInit', into, address);
    });
  }
}
