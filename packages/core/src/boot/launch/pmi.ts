import { readSync, writeSync } from 'node:fs';
import { MpiError, messageOf } from '@tsmpi/component';
import { writeAtExit } from '../../engine/system.ts';
import { sleep } from '../../base/sleep.ts';
import type { Launcher, RankStatus } from './launcher.ts';
import { STATUS_COMMAND, OWN_STORE, formatPmiLine, parsePmiLine } from './pmi-line.ts';
import type { PmiLine } from './pmi-line.ts';

/** Leaves room for the rest of a request within the 1024 bytes that servers read. */
const MAX_VALUE_CHARACTERS = 640;
/** Ends every part of a value but its last. It is not in the alphabet of base64url. */
const CONTINUED = '.';

/** A launcher that speaks PMI-1 on a socket: `tsmpi run`, Hydra, or `srun --mpi=pmi2`. */
export class PmiLauncher implements Launcher {
  readonly rank: number;
  readonly size: number;
  readonly report: ((news: RankStatus) => void) | undefined;
  readonly #socket: number;
  readonly #store: string;
  readonly #partCharacters: number;

  constructor(socket: number, rank: number, size: number) {
    this.#socket = socket;
    this.rank = rank;
    this.size = size;
    this.#demand({ cmd: 'init', pmi_version: 1, pmi_subversion: 1 });
    const most = Number(this.#demand({ cmd: 'get_maxes' }).vallen_max);
    this.#partCharacters =
      most > 2 ? Math.min(most - 2, MAX_VALUE_CHARACTERS) : MAX_VALUE_CHARACTERS;
    this.#store = this.#demand({ cmd: 'get_my_kvsname' }).kvsname ?? '';
    this.report = this.#store === OWN_STORE ? (news) => this.#tell(news) : undefined;
  }

  put(key: string, value: string): void {
    let rest = Buffer.from(value).toString('base64url');
    for (let part = 0; rest !== ''; part++) {
      const head = rest.slice(0, this.#partCharacters);
      rest = rest.slice(head.length);
      const place = this.#place(this.rank, key, part);
      this.#demand({ cmd: 'put', ...place, value: rest === '' ? head : head + CONTINUED });
    }
  }

  fence(): void {
    this.#demand({ cmd: 'barrier_in' });
  }

  get(rank: number, key: string): string {
    let encoded = '';
    for (let part = 0; part === 0 || encoded.endsWith(CONTINUED); part++) {
      const { value = '' } = this.#demand({ cmd: 'get', ...this.#place(rank, key, part) });
      encoded = encoded.slice(0, -1) + value;
    }
    return Buffer.from(encoded, 'base64url').toString();
  }

  finalize(): void {
    this.#demand({ cmd: 'finalize' });
  }

  abortAtExit(code: number, culprit?: number): void {
    const request = { cmd: 'abort', exitcode: code, ...(culprit === undefined ? {} : { culprit }) };
    writeAtExit(this.#socket, formatPmiLine(request));
  }

  #tell(news: RankStatus): void {
    const value = Buffer.from(JSON.stringify(news)).toString('base64url');
    this.#demand({ cmd: STATUS_COMMAND, value });
  }

  #place(rank: number, key: string, part: number): Record<string, string> {
    return { kvsname: this.#store, key: `tsmpi-${key}-${rank}-${part}` };
  }

  #demand(request: Record<string, string | number>): PmiLine {
    const reply = this.#ask(request);
    if ((reply.rc ?? '0') === '0') return reply;
    throw new MpiError(
      'ERR_MPI_INIT',
      `the launcher refused "${request.cmd}" (${reply.msg ?? `code ${reply.rc}`}).`,
    );
  }

  #ask(request: Record<string, string | number>): PmiLine {
    try {
      writeSync(this.#socket, formatPmiLine(request));
      let reply = '';
      while (!reply.endsWith('\n')) reply += this.#read();
      return parsePmiLine(reply);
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
