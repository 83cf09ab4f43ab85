/** The client's side of a PMI-1 socket. */
import { readSync, writeSync } from 'node:fs';
import { MpiError, messageOf } from '@tsmpi/component';
import { sleep } from '../../base/sleep.ts';
import { formatPmiLine, parsePmiLine } from './pmi-line.ts';
import type { PmiLine } from './pmi-line.ts';

/** Leaves room for the rest of a request within the 1024 bytes that servers read. */
export const MAX_VALUE_CHARACTERS = 640;
/** Marks every part of a split value except the last. It is not a base64url character. */
const CONTINUED = '.';

/** Encodes a value as words of at most so many characters. */
export function splitValue(value: string, characters: number): string[] {
  const text = Buffer.from(value).toString('base64url');
  return Array.from({ length: Math.ceil(text.length / characters) }, (_, part) => {
    const end = (part + 1) * characters;
    return text.slice(part * characters, end) + (end < text.length ? CONTINUED : '');
  });
}

/** The reverse of `splitValue`. Undefined if a part is. */
export function joinValue(read: (part: number) => string | undefined): string | undefined {
  let encoded = '';
  for (let part = 0; part === 0 || encoded.endsWith(CONTINUED); part++) {
    const text = read(part);
    if (text === undefined) return undefined;
    encoded = encoded.slice(0, -1) + text;
  }
  return Buffer.from(encoded, 'base64url').toString();
}

export class PmiClient {
  readonly socket: number;

  constructor(socket: number) {
    this.socket = socket;
  }

  /** Throws if the launcher refuses. */
  request(request: Record<string, string | number>, lines: number = 1): PmiLine {
    const reply = this.exchange(formatPmiLine(request), lines);
    if ((reply.rc ?? '0') === '0') return reply;
    throw new MpiError(
      'ERR_MPI_INIT',
      `the launcher refused "${request.cmd}" (${reply.msg ?? `code ${reply.rc}`}).`,
    );
  }

  /** Sends a text, and waits for so many lines. */
  exchange(text: string, lines: number = 1): PmiLine {
    try {
      writeSync(this.socket, text);
      let reply = '';
      while (reply.split('\n').length <= lines) {
        const more = this.#read();
        if (more === '') sleep(0.1);
        reply += more;
      }
      return parsePmiLine(reply.replaceAll('\n', ' '));
    } catch (error) {
      throw new MpiError('ERR_MPI_INIT', `the launcher does not answer (${messageOf(error)}).`);
    }
  }

  /** On a socket that does not block: whether the server has sent the one byte that says it listens. */
  hasGreeting(): boolean {
    return this.#read() !== '';
  }

  #read(): string {
    const chunk = Buffer.allocUnsafe(2048);
    try {
      const bytes = readSync(this.socket, chunk);
      if (bytes === 0) throw new Error('it has closed the connection');
      return chunk.toString('latin1', 0, bytes);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EAGAIN' && code !== 'EINTR') throw error;
      return '';
    }
  }
}
