import { closeSync, constants, openSync, writeFileSync } from 'node:fs';
import { MpiError, messageOf } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';

const { O_APPEND, O_CREAT, O_TRUNC, O_WRONLY } = constants;

/** A trace is a JSON array with an event on each line. Its readers do not need the array's end. */
export const TRACE_START = '[\n';

/** Appends from several hosts would overwrite each other on NFS, so each host has a file. */
export function tracePathOn(host: number, path: string): string {
  return host === 0 ? path : `${path}.host${host}`;
}

/** The file to which all ranks of a host append their events. */
export class TraceFile {
  readonly #path: string;
  #descriptor: number | undefined;

  /** It comes before the ranks meet, so that none has yet written what this one throws away. */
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

  /** A full disk ends the trace, and not the job. */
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
