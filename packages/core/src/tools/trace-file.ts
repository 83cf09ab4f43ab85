import { closeSync, constants, openSync, writeFileSync } from 'node:fs';
import { MpiError, messageOf } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';

const { O_APPEND, O_CREAT, O_TRUNC, O_WRONLY } = constants;

/**
 * A trace is a JSON array with one event on each line. Trace viewers accept it without the closing
 * bracket.
 */
export const TRACE_START = '[\n';

/**
 * Each host has its own file, because appends from several hosts can overwrite each other on NFS.
 */
export function tracePathOn(host: number, path: string): string {
  return host === 0 ? path : `${path}.host${host}`;
}

/** The file to which all ranks of a host append their events. */
export class TraceFile {
  readonly #path: string;
  #descriptor: number | undefined;

  /**
   * The first rank of a host truncates the file. So this must run before the modex, when no rank
   * has written yet.
   */
  constructor(path: string, job: Job, isFirstOnHost: boolean) {
    this.#path = tracePathOn(job.host, path);
    try {
      const flags = O_WRONLY | O_CREAT | O_APPEND | (isFirstOnHost ? O_TRUNC : 0);
      this.#descriptor = openSync(this.#path, flags);
      if (isFirstOnHost) writeFileSync(this.#descriptor, TRACE_START);
    } catch (error) {
      throw new MpiError('ERR_MPI_PARAM', `the trace cannot be written: ${messageOf(error)}.`);
    }
  }

  /** If the write fails, as on a full disk, the trace ends but the job goes on. */
  append(lines: readonly string[]): void {
    if (this.#descriptor === undefined || lines.length === 0) return;
    try {
      writeFileSync(this.#descriptor, `${lines.join(',\n')},\n`);
    } catch (error) {
      console.error(`tsmpi: the trace ${this.#path} ends early: ${messageOf(error)}.`);
      closeSync(this.#descriptor);
      this.#descriptor = undefined;
    }
  }
}
