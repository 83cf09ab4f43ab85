import { readSync, writeSync } from 'node:fs';
import { MpiError, messageOf } from '@tsmpi/component';
import { writeAtExit } from '../../engine/system.ts';
import { sleep } from '../../base/sleep.ts';
import type { Launcher, RankStatus } from './launcher.ts';
import { STATUS_COMMAND, OWN_STORE, formatPmiLine, parsePmiLine } from './pmi-line.ts';
import type { PmiLine } from './pmi-line.ts';

/** Leaves room for the rest of a request within the 1024 bytes that servers read. */
const MAX_VALUE_CHARACTERS = 640;
/** Marks every part of a split value except the last. It is not a base64url character. */
const CONTINUED = '.';

/** A launcher that speaks PMI-1 on a socket: `tsmpi run`, Hydra, or `srun --mpi=pmi2`. */
export class PmiLauncher implements Launcher {
  readonly rank: number;
  readonly size: number;
  readonly report: ((status: RankStatus) => void) | undefined;
  readonly #socket: number;
  readonly #store: string;
  readonly #partCharacters: number;

  /** A process that has connected to the launcher's port knows only its `id`, and asks for the rest. */
  constructor(socket: number, identity: { rank: number; size: number } | { id: number }) {
    this.#socket = socket;
    ({ rank: this.rank, size: this.size } =
      'id' in identity ? this.#introduce(identity.id) : identity);
    this.#request({ cmd: 'init', pmi_version: 1, pmi_subversion: 1 });
    const maxLength = Number(this.#request({ cmd: 'get_maxes' }).vallen_max);
    this.#partCharacters =
      maxLength > 2 ? Math.min(maxLength - 2, MAX_VALUE_CHARACTERS) : MAX_VALUE_CHARACTERS;
    this.#store = this.#request({ cmd: 'get_my_kvsname' }).kvsname ?? '';
    this.report = this.#store === OWN_STORE ? (status) => this.#sendStatus(status) : undefined;
  }

  put(key: string, value: string): void {
    let rest = Buffer.from(value).toString('base64url');
    for (let part = 0; rest !== ''; part++) {
      const head = rest.slice(0, this.#partCharacters);
      rest = rest.slice(head.length);
      const place = this.#place(this.rank, key, part);
      this.#request({ cmd: 'put', ...place, value: rest === '' ? head : head + CONTINUED });
    }
  }

  fence(): void {
    this.#request({ cmd: 'barrier_in' });
  }

  get(rank: number, key: string): string {
    let encoded = '';
    for (let part = 0; part === 0 || encoded.endsWith(CONTINUED); part++) {
      const { value = '' } = this.#request({ cmd: 'get', ...this.#place(rank, key, part) });
      encoded = encoded.slice(0, -1) + value;
    }
    return Buffer.from(encoded, 'base64url').toString();
  }

  finalize(): void {
    this.#request({ cmd: 'finalize' });
  }

  abortAtExit(code: number, culprit?: number): void {
    const request = { cmd: 'abort', exitcode: code, ...(culprit === undefined ? {} : { culprit }) };
    writeAtExit(this.#socket, formatPmiLine(request));
  }

  #introduce(id: number): { rank: number; size: number } {
    // Three lines follow the reply: the size, the rank, and a debugging switch.
    const { rank, size } = this.#request({ cmd: 'initack', pmiid: id }, 4);
    return { rank: Number(rank), size: Number(size) };
  }

  #sendStatus(status: RankStatus): void {
    const value = Buffer.from(JSON.stringify(status)).toString('base64url');
    this.#request({ cmd: STATUS_COMMAND, value });
  }

  #place(rank: number, key: string, part: number): Record<string, string> {
    return { kvsname: this.#store, key: `tsmpi-${key}-${rank}-${part}` };
  }

  #request(request: Record<string, string | number>, lines: number = 1): PmiLine {
    const reply = this.#exchange(request, lines);
    if ((reply.rc ?? '0') === '0') return reply;
    throw new MpiError(
      'ERR_MPI_INIT',
      `the launcher refused "${request.cmd}" (${reply.msg ?? `code ${reply.rc}`}).`,
    );
  }

  #exchange(request: Record<string, string | number>, lines: number): PmiLine {
    try {
      writeSync(this.#socket, formatPmiLine(request));
      let reply = '';
      while (reply.split('\n').length <= lines) reply += this.#read();
      return parsePmiLine(reply.replaceAll('\n', ' '));
    } catch (error) {
      throw new MpiError('ERR_MPI_INIT', `the launcher does not answer (${messageOf(error)}).`);
    }
  }

  #read(): string {
    const chunk = Buffer.allocUnsafe(2048);
    try {
      const bytes = readSync(this.#socket, chunk);
      if (bytes === 0) throw new Error('it has closed the connection');
      return chunk.toString('latin1', 0, bytes);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EAGAIN' && code !== 'EINTR') throw error;
      sleep(1);
      return '';
    }
  }
}
