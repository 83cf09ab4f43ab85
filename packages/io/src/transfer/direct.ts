/** Moves data between a contiguous range of a file and an array or a view. */
import type { Payload } from '@tsmpi/core';
import { alignedBytes, byteRange, isView } from '@tsmpi/core/internal';
import { FormatError } from '../failures.ts';
import { read, statusOf, write } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';

/** The most that one system call gets. Node takes less than 2 GiB. */
const MAX_CALL_BYTES = 2 ** 30;

const buffers: Uint8Array[] = [];

/**
 * One of this thread's buffers, which holds anything. They are kept between calls, because new memory
 * takes several times as long to fill. They are aligned as the page cache is: on some processors, the
 * kernel's copy is several times slower to a place that lies a few bytes further into its page.
 */
export function bufferMemory(bytes: number, index: number = 0): Uint8Array {
  if (!(buffers[index]?.length >= bytes)) buffers[index] = alignedBytes(bytes);
  return buffers[index].subarray(0, bytes);
}

/** Is told of all that a rank writes. */
export type OnWrite = (bytes: Uint8Array, position: number) => void;

export interface Access {
  readonly file: OpenFile;
  readonly data: Payload;
  /** The range of the packed data, and where its start lies in the file. */
  readonly start: number;
  readonly end: number;
  readonly position: number;
  /** A view passes through a buffer of this size. */
  readonly bufferSize: number;
}

export function writeDirectly(
  { file, data, start, end, position, bufferSize }: Access,
  onWrite?: OnWrite,
): void {
  // What `onWrite` has just read is still in the cache.
  const step = isView(data) || onWrite ? bufferSize : MAX_CALL_BYTES;
  for (let at = start; at < end; at += step) {
    const part = byteRange(data, at, Math.min(at + step, end));
    const bytes = isView(part) ? (part.pack(bufferMemory(part.length)) as Uint8Array) : part;
    onWrite?.(bytes, position + at - start);
    write(file, bytes, position + at - start);
  }
}

/** Returns how many bytes it has read, which are fewer only where the file ends. */
export function readDirectly({ file, data, start, end, position, bufferSize }: Access): number {
  const step = isView(data) ? bufferSize : MAX_CALL_BYTES;
  for (let at = start; at < end; at += step) {
    const part = byteRange(data, at, Math.min(at + step, end));
    const bytes = isView(part) ? bufferMemory(part.length) : part;
    const count = read(file, bytes, position + at - start);
    if (isView(part)) part.unpack(bytes.subarray(0, count));
    if (count < part.length) return at - start + count;
  }
  return end - start;
}

/** For a collective read that has met the end of the file before `end`. */
export function failShort(file: OpenFile, end: number): never {
  throw new FormatError(
    `${file.path} has ${statusOf(file).size} bytes, but the call reads up to byte ${end}.`,
  );
}
