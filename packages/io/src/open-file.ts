/** One rank's system calls on one file. Each goes on after a short read or write. */
import {
  closeSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readSync,
  writeSync,
} from 'node:fs';
import type { Stats } from 'node:fs';
import { ignoringErrors, systemCodeOf } from './failures.ts';

/** It can be posted to another thread. */
export interface OpenFile {
  readonly path: string;
  readonly descriptor: number;
}

/** Node does not name the file in the error of a call on a descriptor. */
function naming<Result>({ path }: OpenFile, call: () => Result): Result {
  try {
    return call();
  } catch (error) {
    if (!systemCodeOf(error)) throw error;
    throw Object.assign(error as Error, { path, message: `${(error as Error).message} '${path}'` });
  }
}

export function open(path: string, flags: string | number): OpenFile {
  return { path, descriptor: openSync(path, flags) };
}

export function close(file: OpenFile): void {
  naming(file, () => closeSync(file.descriptor));
}

export function sync(file: OpenFile): void {
  naming(file, () => fsyncSync(file.descriptor));
}

export function statusOf(file: OpenFile): Stats {
  return naming(file, () => fstatSync(file.descriptor));
}

export function empty(file: OpenFile): void {
  naming(file, () => ftruncateSync(file.descriptor, 0));
}

export function write(file: OpenFile, bytes: Uint8Array, position: number): void {
  naming(file, () => {
    for (let done = 0; done < bytes.length;)
      done += writeSync(file.descriptor, bytes, done, bytes.length - done, position + done);
  });
}

/** Returns how many bytes it has read, which are fewer only where the file ends. */
export function read(file: OpenFile, bytes: Uint8Array, position: number): number {
  return naming(file, () => {
    let done = 0;
    for (let count = 1; count > 0 && done < bytes.length; done += count)
      count = readSync(file.descriptor, bytes, done, bytes.length - done, position + done);
    return done;
  });
}

/** Closes the file if `action` throws, and otherwise leaves it open. */
export function closingOnError<Result>(file: OpenFile, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    ignoringErrors(() => close(file));
    throw error;
  }
}

/** An error in closing counts too: NFS reports a full disk only then. */
export function withFile<Result>(
  path: string,
  flags: string | number,
  use: (file: OpenFile) => Result,
): Result {
  const file = open(path, flags);
  const result = closingOnError(file, () => use(file));
  close(file);
  return result;
}

/** Eight hexadecimal digits, for a name that no earlier job has left behind. */
export function uniqueSuffix(): string {
  return process.getBuiltinModule('node:crypto').randomBytes(4).toString('hex');
}
