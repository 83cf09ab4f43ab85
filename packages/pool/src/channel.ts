/**
 * The messages between a pool's caller and one worker. Each is a list of values, which starts with a header.
 *
 *   message: for each value: 1 if it is an error (uint8) | its number of parts (uint16) | the length of its
 *            encoding (uint16) | each part's length (float64) | the encoding
 *
 * Only the last value may have parts. They follow as messages of their own. An empty message ends the worker.
 */
import type { Communicator, Request } from '@tsmpi/core';
import { DecodeBuffer, decode } from '@tsmpi/core/internal';
import { MAX_INLINE_BYTES, MAX_PARTS } from './packed.ts';
import type { Packed } from './packed.ts';

/** The header of a batch, whose values are the tasks' arguments. */
export type BatchHeader = readonly [name: string, timeoutMs: number | undefined];
/** The header of its reply: how long the tasks took. The values are the results of the first few, or of all. */
export type ReplyHeader = number;

const FIELD_BYTES = 5;
const LENGTH_BYTES = 8;
/** No value is added to a message that has reached this size. */
const FULL_BYTES = 32 * 1024;
/** With the header, and the value that has filled it. */
const MAX_MESSAGE_BYTES =
  FULL_BYTES + 2 * (FIELD_BYTES + MAX_INLINE_BYTES) + LENGTH_BYTES * (MAX_PARTS + 1);
const PART = { tag: 1 };
const LIST = { tag: 0 };

/** The values of a message that is yet to be sent. */
export class Outgoing {
  readonly values: Packed[] = [];
  bytes = 0;
  isFull = false;

  add(value: Packed): void {
    this.values.push(value);
    this.bytes += sizeOf(value);
    this.isFull = value.parts.length > 0 || this.bytes >= FULL_BYTES;
  }
}

function sizeOf({ inline, parts }: Packed): number {
  return FIELD_BYTES + LENGTH_BYTES * parts.length + inline.length;
}

function write(message: Buffer, start: number, { isError, inline, parts }: Packed): number {
  message[start] = Number(isError);
  message.writeUInt16LE(parts.length, start + 1);
  let at = message.writeUInt16LE(inline.length, start + 3);
  for (const part of parts) at = message.writeDoubleLE(part.length, at);
  message.set(inline, at);
  return at + inline.length;
}

/** Reads the values of a message in order. It is valid until its channel receives again. */
export class Incoming {
  /** Of the value that has last been read. */
  isError = false;
  bytes = 0;
  private readonly inbox: DecodeBuffer;
  private readonly end: number;
  private readonly parts: readonly Uint8Array[];
  private at = 0;

  constructor(inbox: DecodeBuffer, end: number, parts: readonly Uint8Array[]) {
    this.inbox = inbox;
    this.end = end;
    this.parts = parts;
  }

  get hasMore(): boolean {
    return this.at < this.end;
  }

  /** It moves on to the next value even if it throws, as it does for a class that is not registered. */
  read(): unknown {
    const { inbox, at } = this;
    const partCount = inbox.view.getUint16(at + 1, true);
    const start = at + FIELD_BYTES + LENGTH_BYTES * partCount;
    this.isError = inbox.bytes[at] === 1;
    this.bytes = inbox.view.getUint16(at + 3, true);
    this.at = start + this.bytes;
    if (partCount === 0) return decode(inbox, start, this.at);

    const buffers = this.parts.map(({ buffer }) => buffer as ArrayBuffer);
    for (const { length } of this.parts) this.bytes += length;
    if (this.at > start) return decode(inbox, start, this.at, buffers);
    const encoding = buffers.pop() as ArrayBuffer;
    const whole = { bytes: Buffer.from(encoding), view: new DataView(encoding) };
    return decode(whole, 0, encoding.byteLength, buffers);
  }
}

export class Channel {
  readonly comm: Communicator;
  /** The other end. */
  readonly rank: number;
  readonly #inbox = new DecodeBuffer(MAX_MESSAGE_BYTES);

  constructor(comm: Communicator, rank: number) {
    this.comm = comm;
    this.rank = rank;
  }

  /** Resolves once the values' arrays may be changed. It never rejects, since `receive` reports a loss. */
  send(header: Packed, { values, bytes }: Outgoing): Promise<unknown> {
    const message = Buffer.allocUnsafe(sizeOf(header) + bytes);
    let at = write(message, 0, header);
    for (const value of values) at = write(message, at, value);
    const requests: Request<void>[] = [this.comm.isend(message, this.rank, LIST)];
    for (const part of values.at(-1)?.parts ?? [])
      requests.push(this.comm.isend(part, this.rank, PART));
    return Promise.allSettled(requests);
  }

  sendEnd(): Promise<unknown> {
    return Promise.allSettled([this.comm.isend(new Uint8Array(0), this.rank, LIST)]);
  }

  /** Rejects with `ERR_MPI_PROC_FAILED` if the other end has gone. */
  async receive(): Promise<Incoming> {
    const { count: end } = await this.comm.irecv(this.#inbox.bytes, this.rank, LIST);
    const parts = this.#lastPartLengths(end).map((length) => Buffer.allocUnsafeSlow(length));
    if (parts.length > 0)
      await Promise.all(parts.map((part) => this.comm.irecv(part, this.rank, PART)));
    return new Incoming(this.#inbox, end, parts);
  }

  #lastPartLengths(end: number): number[] {
    const { view } = this.#inbox;
    for (let at = 0; at < end; at += FIELD_BYTES + view.getUint16(at + 3, true)) {
      const length = view.getUint16(at + 1, true);
      if (length > 0)
        return Array.from({ length }, (_, part) =>
          view.getFloat64(at + FIELD_BYTES + LENGTH_BYTES * part, true),
        );
    }
    return [];
  }
}
