/**
 * Creates the `--trace` file before a job, and finishes it afterwards. The ranks write the events.
 */
import {
  appendFileSync,
  closeSync,
  existsSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { messageOf } from '@tsmpi/component';
import { TRACE_START, tracePathOn } from '@tsmpi/core/internal';
import { UsageError } from '../usage-error.ts';

const BLOCK_BYTES = 1024 * 1024;
const EVENT_END = ',\n';

function readAt(descriptor: number, position: number): Buffer {
  const block = Buffer.allocUnsafe(BLOCK_BYTES);
  return block.subarray(0, readSync(descriptor, block, { position }));
}

function withFile(path: string, flags: string, use: (descriptor: number) => void): void {
  const descriptor = openSync(path, flags);
  try {
    use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Removes a partial last event, left by a rank that was killed. Returns the new length of the file.
 */
function trim(descriptor: number): number {
  const start = Math.max(fstatSync(descriptor).size - BLOCK_BYTES, 0);
  const length = start + readAt(descriptor, start).lastIndexOf('\n') + 1;
  ftruncateSync(descriptor, length);
  return length;
}

function holdsTrace(path: string): boolean {
  let head = '';
  withFile(path, 'r', (descriptor) => (head = readAt(descriptor, 0).toString('latin1', 0, 16)));
  return /^(\[\n(\{"ph"|\]|$)|$)/.test(head);
}

/** Creates the trace file. Throws if it cannot be written, or if it exists and is not a trace. */
export function prepareTrace(path: string): void {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found && !(found.isFile() && holdsTrace(path)))
      throw new Error(
        'it exists, and is no trace. The flag takes a file, as in --trace trace.json',
      );
    writeFileSync(path, TRACE_START);
  } catch (error) {
    throw new UsageError(`the trace cannot be written to ${path}: ${messageOf(error)}.`);
  }
}

/** Appends the other hosts' trace files, and closes the JSON array. */
export function closeTrace(path: string, hosts: number): void {
  try {
    withFile(path, 'r+', trim);
    for (let host = 1; host < hosts; host++) {
      const part = tracePathOn(host, path);
      if (!existsSync(part)) continue;
      withFile(part, 'r+', (descriptor) => {
        for (let at = TRACE_START.length, end = trim(descriptor); at < end; at += BLOCK_BYTES)
          appendFileSync(path, readAt(descriptor, at));
      });
      rmSync(part);
    }
    withFile(path, 'r+', (descriptor) =>
      ftruncateSync(descriptor, Math.max(trim(descriptor) - EVENT_END.length, 1)),
    );
    appendFileSync(path, '\n]\n');
  } catch (error) {
    console.error(`tsmpi: the trace ${path} is incomplete: ${messageOf(error)}.`);
  }
}
