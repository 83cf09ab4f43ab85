/**
 * The standard streams of a rank whose launcher cannot label or sort its output. For a rank that is a
 * thread there is a second reason: Node passes a worker's output through the event loop, which a
 * blocked rank does not run. So these streams write directly to descriptors.
 */
import { closeSync, createReadStream, writeSync } from 'node:fs';
import { afterExitListeners } from '@tsmpi/core/internal';
import type { StdioOptions } from '../rank-options.ts';
import { labelFor, labelLines, openOutputFile } from '../rank-output.ts';

const NEWLINE = 0x0a;
/** Output without a newline is flushed once it exceeds this size. */
const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;

/** Writes all of `bytes` under the lock, because the system may split a long write. */
function writeWhole(descriptor: number, bytes: Buffer, lock: Int32Array): void {
  while (Atomics.compareExchange(lock, 0, 0, 1) !== 0) Atomics.wait(lock, 0, 1);
  try {
    for (let written = 0; written < bytes.length;) {
      try {
        written += writeSync(descriptor, bytes, written);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
        Atomics.wait(lock, 0, 1, 1);
      }
    }
  } finally {
    Atomics.store(lock, 0, 0);
    Atomics.notify(lock, 0, 1);
  }
}

function redirect(stream: NodeJS.WriteStream, write: (lines: Buffer) => void): void {
  let held: Buffer[] = [];
  let heldBytes = 0;
  const hold = (bytes: Buffer): void => {
    held.push(bytes);
    heldBytes += bytes.length;
  };
  const take = (chunk: unknown, encoding: BufferEncoding): void => {
    const bytes =
      typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk as Buffer);
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    hold(bytes.subarray(0, end));
    if (end > 0 || heldBytes > MAX_BUFFERED_BYTES) {
      const lines = Buffer.concat(held);
      [held, heldBytes] = [[], 0];
      write(lines);
    }
    hold(bytes.subarray(end));
  };

  stream._write = (chunk, encoding, done) => {
    take(chunk, encoding);
    done();
  };
  stream._writev = (chunks, done) => {
    for (const { chunk, encoding } of chunks) take(chunk, encoding);
    done();
  };
  afterExitListeners(() => heldBytes > 0 && stream.write('\n'));
}

function labelOutput(
  rank: number,
  options: StdioOptions,
  descriptors: readonly number[],
  lock: Int32Array,
): void {
  for (const [index, stream] of [process.stdout, process.stderr].entries()) {
    const descriptor = descriptors[options.mergesStderr ? 0 : index];
    redirect(stream, (lines) =>
      writeWhole(descriptor, labelLines(lines, labelFor(rank, options)), lock),
    );
  }
}

/** For a rank that is a process, under another launcher. */
export function takeOverProcessStdio(rank: number, options: StdioOptions): void {
  const { folder, tags, timestamps, mergesStderr } = options;
  for (const [descriptor, name] of [
    [1, 'stdout'],
    [2, 'stderr'],
  ] as const) {
    if (folder === undefined) break;
    // The first try finds any error while it can still be printed. The second gets the number that is closed.
    closeSync(openOutputFile(folder, rank, name));
    closeSync(descriptor);
    openOutputFile(folder, rank, name);
  }
  if (tags || timestamps || mergesStderr)
    labelOutput(rank, options, [1, 2], new Int32Array(new SharedArrayBuffer(4)));
}

/** For a rank that is a thread. `lock` is 1 while one of the process's ranks is writing. */
export function takeOverThreadStdio(rank: number, options: StdioOptions, lock: Int32Array): void {
  const { folder, input } = options;
  const descriptors =
    folder === undefined
      ? [1, 2]
      : (['stdout', 'stderr'] as const).map((name) => openOutputFile(folder, rank, name));
  labelOutput(rank, options, descriptors, lock);
  if (rank !== input) return;
  let stdin: NodeJS.ReadableStream | undefined;
  Object.defineProperty(process, 'stdin', {
    get: () => (stdin ??= createReadStream('', { fd: 0, autoClose: false })),
  });
}
