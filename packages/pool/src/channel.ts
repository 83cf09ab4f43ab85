/**
 * The messages between a pool's caller and one worker. Each is a list of values, which starts with a header.
 *
 *   message: for each value: 1 if it is an error (uint8) | its number of parts (uint16) | the length of its
 *            encoding (uint16) | each part's length (float64) | the encoding
 *
 * Only the last value may have parts. They follow as messages of their own. An empty message ends the worker.
 */
import { MpiError } from '@tsmpi/component';
import { isText, listOf } from '@tsmpi/component/internal';
import type { Communicator, Request } from '@tsmpi/core';
import { DecodeBuffer, decode } from '@tsmpi/core/internal';
import { isTimeout } from './options.ts';
import { MAX_INLINE_BYTES, MAX_PARTS, MIN_PART_BYTES, NO_PARTS } from './packed.ts';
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

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_TYPE', `a message of the pool is damaged: ${problem}.`);
}

function allocatePart(bytes: number): Uint8Array {
  if (!Number.isSafeInteger(bytes) || bytes < MIN_PART_BYTES) refuse(`a part has ${bytes} bytes`);
  try {
    return Buffer.allocUnsafeSlow(bytes);
  } catch (cause) {
    const problem = `there is no memory for ${bytes} bytes of a message of the pool.`;
    throw new MpiError('ERR_MPI_NO_MEM', problem, { cause });
  }
}

/** Reads the values of a message in order. It is valid until its channel receives again. */
export class Incoming {
  /** Of the value that has last been read. */
  isError = false;
  bytes = 0;
  private readonly inbox: DecodeBuffer;
  private readonly end: number;
  /** Of its values, the header included. */
  private readonly count: number;
  private readonly parts: readonly Uint8Array[];
  private at = 0;

  constructor(inbox: DecodeBuffer, end: number, count: number, parts: readonly Uint8Array[]) {
    this.inbox = inbox;
    this.end = end;
    this.count = count;
    this.parts = parts;
  }

  get hasMore(): boolean {
    return this.at < this.end;
  }

  /** A worker's first message has the names of its functions, or the error of its module, which this throws. */
  readGreeting(): string[] {
    if (this.count !== 2) refuse('it is no greeting');
    this.read();
    const names = this.read();
    if (this.isError) throw names;
    return listOf(isText)(names) ? (names as string[]) : refuse('it is no greeting');
  }

  readBatchHeader(): BatchHeader {
    const header = this.count > 1 ? this.read() : undefined;
    if (
      !Array.isArray(header) ||
      !isText(header[0]) ||
      !(header[1] === undefined || isTimeout(header[1]))
    )
      refuse('it is no batch');
    return header as unknown as BatchHeader;
  }

  /** For the reply to a batch of so many tasks. */
  readReplyHeader(tasks: number): ReplyHeader {
    const elapsedMs = this.count > 1 && this.count <= tasks + 1 ? this.read() : undefined;
    if (typeof elapsedMs === 'number' && elapsedMs >= 0) return elapsedMs;
    return refuse('it is no reply to its batch');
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

  /** Rejects with `ERR_MPI_PROC_FAILED` if the other end has gone, and with another `MpiError` if the message is damaged. */
  async receive(): Promise<Incoming> {
    const { view, bytes } = this.#inbox;
    const { count: end } = await this.comm.irecv(bytes, this.rank, LIST);
    let at = 0;
    let count = 0;
    let partCount = 0;
    let lengthsAt = 0;
    for (; at + FIELD_BYTES <= end && partCount === 0 && bytes[at] <= 1; count++) {
      partCount = view.getUint16(at + 1, true);
      lengthsAt = at + FIELD_BYTES;
      at = lengthsAt + LENGTH_BYTES * partCount + view.getUint16(at + 3, true);
      // It would give each later result to the wrong task.
      if (at === lengthsAt) refuse('a value is empty');
    }
    if (at !== end || partCount > MAX_PARTS + 1) refuse('its values do not fit its length');
    const parts = partCount > 0 ? await this.#receiveParts(lengthsAt, partCount) : NO_PARTS;
    return new Incoming(this.#inbox, end, count, parts);
  }

  async #receiveParts(lengthsAt: number, count: number): Promise<Uint8Array[]> {
    const parts = Array.from({ length: count }, (_, part) =>
      allocatePart(this.#inbox.view.getFloat64(lengthsAt + LENGTH_BYTES * part, true)),
    );
    const statuses = await Promise.all(parts.map((part) => this.comm.irecv(part, this.rank, PART)));
    // The rest of a part would be whatever its memory has held before.
    if (statuses.some((status, part) => status.count < parts[part].length))
      refuse('a part is cut short');
    return parts;
  }
}
