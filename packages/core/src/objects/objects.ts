import { describeValue, messageOf } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import type { Collectives } from '../coll/collectives.ts';
import { PROC_NULL } from '../base/constants.ts';
import type { ReceiveOptions, SendOptions } from '../comm/message-options.ts';
import { probe } from '../p2p/probe.ts';
import type { ProbeStatus } from '../p2p/status.ts';
import { startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { Sheet, decode } from './decoder.ts';
import { Encoder } from './encoder.ts';
import { Inbox, NO_VALUE, startObjectReceive } from './receive.ts';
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
  private readonly communicator: Collectives;
  private readonly channel: Channel;
  private encoder: Encoder | undefined = undefined;
  private inbox = new Inbox();

  /** @internal */
  constructor(communicator: Collectives) {
    this.communicator = communicator;
    this.channel = communicator.channel;
  }

  send(value: unknown, dest: number, options?: SendOptions): void {
    const { channel } = this;
    const address = channel.objects.to('objects.send', dest, options);
    const message = this.encode('objects.send', value);
    if (address.peer === PROC_NULL) return;
    const report = channel.engine.send(message, address);
    if (report.status !== StatusCode.Done) channel.runtime.failWith('objects.send', report);
  }

  /** The value is copied at once, so it may be changed while the request is pending. */
  isend(value: unknown, dest: number, options?: SendOptions): Request<void> {
    const call = 'objects.isend';
    const address = this.channel.objects.to(call, dest, options);
    return startSend(this.channel, call, this.encode(call, value).slice(), address);
  }

  recv<Value = unknown>(source: number, options?: ReceiveOptions): Received<Value> {
    const { channel, inbox } = this;
    const address = channel.objects.from('objects.recv', source, options);
    if (address.peer === PROC_NULL) return { ...NO_VALUE } as Received<Value>;
    const report = channel.engine.receive(inbox.bytes, address, inbox);
    if (report.bytes > KEPT_BYTES) this.inbox = new Inbox();
    return inbox.open(channel, 'objects.recv', report) as Received<Value>;
  }

  irecv<Value = unknown>(source: number, options?: ReceiveOptions): Request<Received<Value>> {
    const call = 'objects.irecv';
    const address = this.channel.objects.from(call, source, options);
    return startObjectReceive(this.channel, call, address) as Request<Received<Value>>;
  }

  /** Waits for a value, and describes it without receiving it. `bytes` is its encoded size. */
  probe(source: number, options?: ReceiveOptions): ProbeStatus {
    const call = 'objects.probe';
    return probe(
      this.channel,
      call,
      this.channel.objects.from(call, source, options),
      true,
    ) as ProbeStatus;
  }

  iprobe(source: number, options?: ReceiveOptions): ProbeStatus | undefined {
    const call = 'objects.iprobe';
    return probe(this.channel, call, this.channel.objects.from(call, source, options), false);
  }

  /** Returns the root's value on every rank. What the others pass is ignored. */
  bcast<Value>(value: Value | undefined, root: number): Value {
    const communicator = this.communicator;
    const message = this.isRoot('objects.bcast', root)
      ? this.encode('objects.bcast', value)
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
    const isRoot = this.isRoot('objects.gather', root);
    const message = this.encode('objects.gather', value);
    const counts = this.communicator.allgather(Float64Array.of(message.length));
    const sheet = isRoot ? sheetFor(counts) : undefined;
    this.communicator.gather(message, root, { counts, into: sheet?.bytes });
    return sheet && decodeEach(sheet, counts);
  }

  /** Returns every rank's value, in rank order. */
  allgather<Value>(value: Value): Value[] {
    this.channel.enter('objects.allgather', undefined, []);
    const message = this.encode('objects.allgather', value);
    const counts = this.communicator.allgather(Float64Array.of(message.length));
    const sheet = sheetFor(counts);
    this.communicator.allgather(message, { counts, into: sheet.bytes });
    return decodeEach(sheet, counts);
  }

  /** Gives each rank its item of the root's array. What the others pass is ignored. */
  scatter<Value>(values: readonly Value[] | undefined, root: number): Value {
    const call = 'objects.scatter';
    const { rank, size } = this.communicator;
    const counts = new Float64Array(size);
    let all: Uint8Array | undefined;
    if (this.isRoot(call, root)) {
      if (!Array.isArray(values) || values.length !== size) {
        const given = Array.isArray(values) ? `one of ${values.length}` : describeValue(values);
        this.channel.fail(
          'ERR_MPI_COUNT',
          call,
          `the root passes an array of ${size} values, not ${given}.`,
        );
      }
      const messages = Array.from(values, (value) => this.encode(call, value).slice());
      counts.set(messages.map(({ length }) => length));
      all = Buffer.concat(messages);
    }
    this.communicator.bcast(counts, root);
    const sheet = new Sheet(counts[rank]);
    this.communicator.scatter(all, root, { counts, into: sheet.bytes });
    return decode(sheet, 0, counts[rank]) as Value;
  }

  private isRoot(call: string, root: number): boolean {
    this.channel.enter(call, undefined, []);
    return this.channel.root(call, root) === this.communicator.rank;
  }

  /** The message is valid until the next one is encoded. */
  private encode(call: string, value: unknown): Uint8Array {
    // A getter within the value may send something itself, and then gets an encoder of its own.
    const encoder = this.encoder ?? new Encoder();
    this.encoder = undefined;
    try {
      return encoder.encode(value);
    } catch (error) {
      const cause = `the value cannot be sent: ${messageOf(error)}.`;
      return this.channel.runtime.fail('ERR_MPI_TYPE', call, cause);
    } finally {
      this.encoder = encoder;
    }
  }
}
