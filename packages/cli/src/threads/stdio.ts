/**
 * The standard streams of a rank that is a thread. Node passes a worker's output through the event
 * loop, which a blocked rank does not run. So these streams write directly to the process's
 * descriptors.
 */
import { createReadStream, writeSync } from 'node:fs';
import { afterExitListeners } from '@tsmpi/core/internal';
import type { WorkerInit } from './messages.ts';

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

function redirect(stream: NodeJS.WriteStream, descriptor: number, workerInit: WorkerInit): void {
  const prefix = workerInit.tagOutput ? `[${workerInit.rank}] ` : '';
  let held: Buffer[] = [];
  let heldBytes = 0;
  const hold = (bytes: Buffer): void => {
    held.push(bytes);
    heldBytes += bytes.length;
  };
  const flush = (): void => {
    const lines = Buffer.concat(held);
    [held, heldBytes] = [[], 0];
    const tagged = prefix && prefix + lines.toString('latin1').replace(/\n(?!$)/g, `\n${prefix}`);
    writeWhole(descriptor, tagged ? Buffer.from(tagged, 'latin1') : lines, workerInit.outputLock);
  };

  stream._writev = (chunks, done) => {
    for (const { chunk, encoding } of chunks) {
      const bytes =
        typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk as Buffer);
      const end = bytes.lastIndexOf(NEWLINE) + 1;
      hold(bytes.subarray(0, end));
      if (end > 0 || heldBytes > MAX_BUFFERED_BYTES) flush();
      hold(bytes.subarray(end));
    }
    done();
  };
  afterExitListeners(() => heldBytes > 0 && stream.write('\n'));
}

export function takeOverStdio(workerInit: WorkerInit): void {
  redirect(process.stdout, 1, workerInit);
  redirect(process.stderr, 2, workerInit);
  if (workerInit.rank !== 0 || workerInit.task.kind !== 'program') return;
  let input: NodeJS.ReadableStream | undefined;
  Object.defineProperty(process, 'stdin', {
    get: () => (input ??= createReadStream('', { fd: 0, autoClose: false })),
  });
}
