/**
 * The standard streams of a rank that is a thread. Node passes a worker's output through the event
 * loop, which a blocked rank never returns to, so this writes to the process's descriptors instead.
 */
import { createReadStream, writeSync } from 'node:fs';
import type { Briefing } from './messages.ts';

const NEWLINE = 0x0a;
/** Output with no line in it is passed on in pieces of this size. */
const MOST_HELD_BYTES = 64 * 1024 * 1024;

/** One rank at a time, since the system may take a long line in parts. */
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

function redirect(stream: NodeJS.WriteStream, descriptor: number, briefing: Briefing): void {
  const prefix = briefing.tagOutput ? `[${briefing.rank}] ` : '';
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
    writeWhole(descriptor, tagged ? Buffer.from(tagged, 'latin1') : lines, briefing.outputLock);
  };

  stream._writev = (chunks, done) => {
    for (const { chunk, encoding } of chunks) {
      const bytes =
        typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk as Buffer);
      const end = bytes.lastIndexOf(NEWLINE) + 1;
      hold(bytes.subarray(0, end));
      if (end > 0 || heldBytes > MOST_HELD_BYTES) flush();
      hold(bytes.subarray(end));
    }
    done();
  };
  process.on('exit', () => heldBytes > 0 && stream.write('\n'));
}

export function takeOverStdio(briefing: Briefing): void {
  redirect(process.stdout, 1, briefing);
  redirect(process.stderr, 2, briefing);
  if (briefing.rank !== 0 || briefing.task.kind !== 'program') return;
  let input: NodeJS.ReadableStream | undefined;
  Object.defineProperty(process, 'stdin', {
    get: () => (input ??= createReadStream('', { fd: 0, autoClose: false })),
  });
}
