import { describeValue, messageOf } from '@tsmpi/component';
import type { Channel } from '../channel.ts';
import type { Collectives } from '../collective/collectives.ts';
import { PROC_NULL } from '../constants.ts';
import { SEND_OPTIONS } from '../messages/options.ts';
import type { ReceiveOptions, SendOptions } from '../messages/options.ts';
import { probe } from '../messages/probe.ts';
import { checkSent } from '../messages/status.ts';
import type { ProbeStatus } from '../messages/status.ts';
import { startSend } from '../messages/transfers.ts';
import type { Request } from '../requests/request.ts';
import { Sheet, decode } from './decoder.ts';
import { Encoder } from './encoder.ts';
import { ObjectReceive } from './receive.ts';
import type { Received } from './receive.ts';

/** The memory of a blocking receive is kept for the next one, up to this size. */
const KEPT_BYTES = 16 * 1024 * 1024;

function decodeEach<Value>(sheet: Sheet, counts: Float64Array): Value[] {
  let end = 0;
  return Array.from(counts, (count) => decode(sheet, end, (end += count)) as Value);
}

function sheetFor(counts: Float64Array): Sheet {
  return new Sheet(counts.reduce((total, count) => total + count));
}

/**
 * Sends JavaScript values: whatever structured cloning gives back unchanged, under 4 GiB. Anything
 * else, such as a function or an instance of your own class, throws before it is sent.
 */
export class Objects {
  readonly #communicator: Collectives;
  readonly #channel: Channel;
  #encoder: Encoder | undefined = undefined;
  #inbox: Sheet | undefined = undefined;

  /** @internal */
  constructor(communicator: Collectives) {
    this.#communicator = communicator;
    this.#channel = communicator.channel;
  }

  send(value: unknown, dest: number, options?: SendOptions): void {
    const call = 'objects.send';
    const channel = this.#channel;
    channel.enter(call, options, SEND_OPTIONS);
    const peer = channel.destination(call, dest);
    const tag = channel.sendTag(call, options?.tag);
    const flags = channel.sendFlags(call, options?.mode);
    const message = this.#encode(call, value);
    if (peer === PROC_NULL) return;
    const outcome = channel.engine.send(message, peer, tag, channel.objectContext, flags);
    checkSent(channel, call, outcome, channel.engine);
  }

  /** The value is copied at once, so it may be changed while the request is pending. */
  isend(value: unknown, dest: number, options?: SendOptions): Request<void> {
    const call = 'objects.isend';
    const channel = this.#channel;
    channel.enter(call, options, SEND_OPTIONS);
    const peer = channel.destination(call, dest);
    const tag = channel.sendTag(call, options?.tag);
    const flags = channel.sendFlags(call, options?.mode);
    return startSend(
      channel,
      call,
      this.#encode(call, value).slice(),
      peer,
      tag,
      channel.objectContext,
      flags,
    );
  }

  recv<Value = unknown>(source: number, options?: ReceiveOptions): Received<Value> {
    const request = new ObjectReceive<Value>(this.#channel, 'objects.recv');
    const received = request.start(source, options, this.#inbox).wait();
    if (request.bytes <= KEPT_BYTES) this.#inbox = request.sheet;
    return received;
  }

  irecv<Value = unknown>(source: number, options?: ReceiveOptions): Request<Received<Value>> {
    return new ObjectReceive<Value>(this.#channel, 'objects.irecv').start(source, options);
  }

  /** Waits for a value, and describes it without receiving it. `bytes` is its encoded size. */
  probe(source: number, options?: ReceiveOptions): ProbeStatus {
    const channel = this.#channel;
    return probe(
      channel,
      'objects.probe',
      channel.objectContext,
      source,
      options,
      true,
    ) as ProbeStatus;
  }

  iprobe(source: number, options?: ReceiveOptions): ProbeStatus | undefined {
    const channel = this.#channel;
    return probe(channel, 'objects.iprobe', channel.objectContext, source, options, false);
  }

  /** Returns the root's value on every rank. What the others pass is ignored. */
  bcast<Value>(value: Value | undefined, root: number): Value {
    const communicator = this.#communicator;
    const message = this.#isRoot('objects.bcast', root)
      ? this.#encode('objects.bcast', value)
      : undefined;
    const [length] = communicator.bcast(Float64Array.of(message?.length ?? 0), root);
    if (message) {
      communicator.bcast(message, root);
      return value as Value;
    }
    const sheet = new Sheet(length);
    communicator.bcast(sheet.bytes, root);
    return decode(sheet, 0, length) as Value;
  }

  /** Returns every rank's value at the root, in rank order. The others get undefined. */
  gather<Value>(value: Value, root: number): Value[] | undefined {
    const isRoot = this.#isRoot('objects.gather', root);
    const message = this.#encode('objects.gather', value);
    const counts = this.#communicator.allgather(Float64Array.of(message.length));
    const sheet = isRoot ? sheetFor(counts) : undefined;
    this.#communicator.gather(message, root, { counts, into: sheet?.bytes });
    return sheet && decodeEach(sheet, counts);
  }

  /** Returns every rank's value, in rank order. */
  allgather<Value>(value: Value): Value[] {
    this.#channel.enter('objects.allgather', undefined, []);
    const message = this.#encode('objects.allgather', value);
    const counts = this.#communicator.allgather(Float64Array.of(message.length));
    const sheet = sheetFor(counts);
    this.#communicator.allgather(message, { counts, into: sheet.bytes });
    return decodeEach(sheet, counts);
  }

  /** Gives each rank its item of the root's array. What the others pass is ignored. */
  scatter<Value>(values: readonly Value[] | undefined, root: number): Value {
    const call = 'objects.scatter';
    const { rank, size } = this.#communicator;
    const counts = new Float64Array(size);
    let all: Uint8Array | undefined;
    if (this.#isRoot(call, root)) {
      if (!Array.isArray(values) || values.length !== size) {
        const given = Array.isArray(values) ? `one of ${values.length}` : describeValue(values);
        this.#channel.fail(
          'ERR_MPI_COUNT',
          call,
          `the root passes an array of ${size} values, not ${given}.`,
        );
      }
      const messages = Array.from(values, (value) => this.#encode(call, value).slice());
      counts.set(messages.map(({ length }) => length));
      all = Buffer.concat(messages);
    }
    this.#communicator.bcast(counts, root);
    const sheet = new Sheet(counts[rank]);
    this.#communicator.scatter(all, root, { counts, into: sheet.bytes });
    return decode(sheet, 0, counts[rank]) as Value;
  }

  #isRoot(call: string, root: number): boolean {
    this.#channel.enter(call, undefined, []);
    return this.#channel.root(call, root) === this.#communicator.rank;
  }

  /** The message is valid until the next one is encoded. */
  #encode(call: string, value: unknown): Uint8Array {
    // A getter within the value may send something itself, and then gets an encoder of its own.
    const encoder = this.#encoder ?? new Encoder();
    this.#encoder = undefined;
    try {
      return encoder.encode(value);
    } catch (error) {
      const cause = `the value cannot be sent: ${messageOf(error)}.`;
      return this.#channel.runtime.fail('ERR_MPI_TYPE', call, cause);
    } finally {
      this.#encoder = encoder;
    }
  }
}
