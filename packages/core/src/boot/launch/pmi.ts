import { writeAtExit } from '../../engine/system.ts';
import type { Launcher, RankStatus, Spawner } from './launcher.ts';
import { MAX_VALUE_CHARACTERS, PmiClient, joinValue, splitValue } from './pmi-client.ts';
import { OWN_STORE, formatPmiLine } from './pmi-line.ts';
import { HydraSpawner, OwnSpawner } from './pmi-spawners.ts';

/** Slurm has no name service over PMI-1. Its stores are named for their steps, and Hydra's like this. */
const HYDRA_STORE = /^kvs_/;

/** A launcher that speaks PMI-1 on a socket: `tsmpi run`, Hydra, or `srun --mpi=pmi2`. */
export class PmiLauncher implements Launcher {
  readonly rank: number;
  readonly size: number;
  readonly report: ((status: RankStatus) => void) | undefined;
  readonly spawner: Spawner | undefined;
  readonly #client: PmiClient;
  readonly #store: string;
  readonly #partCharacters: number;

  /** A process that has connected to the launcher's port knows only its `id`, and asks for the rest. */
  constructor(socket: number, identity: { rank: number; size: number } | { id: number }) {
    const client = (this.#client = new PmiClient(socket));
    ({ rank: this.rank, size: this.size } =
      'id' in identity ? this.#introduce(identity.id) : identity);
    client.request({ cmd: 'init', pmi_version: 1, pmi_subversion: 1 });
    const maxLength = Number(client.request({ cmd: 'get_maxes' }).vallen_max);
    this.#partCharacters =
      maxLength > 2 ? Math.min(maxLength - 2, MAX_VALUE_CHARACTERS) : MAX_VALUE_CHARACTERS;
    this.#store = client.request({ cmd: 'get_my_kvsname' }).kvsname ?? '';
    if (this.#store === OWN_STORE) this.spawner = new OwnSpawner(client);
    else if (HYDRA_STORE.test(this.#store)) this.spawner = new HydraSpawner(client);
    this.report = this.spawner?.report;
  }

  put(key: string, value: string): void {
    for (const [part, text] of splitValue(value, this.#partCharacters).entries())
      this.#client.request({ cmd: 'put', ...this.#place(this.rank, key, part), value: text });
  }

  fence(): void {
    this.#client.request({ cmd: 'barrier_in' });
  }

  get(rank: number, key: string): string {
    const read = (part: number): string | undefined =>
      this.#client.request({ cmd: 'get', ...this.#place(rank, key, part) }).value;
    return joinValue(read) ?? '';
  }

  finalize(): void {
    this.#client.request({ cmd: 'finalize' });
  }

  abortAtExit(code: number, culprit?: number): void {
    const request = { cmd: 'abort', exitcode: code, ...(culprit === undefined ? {} : { culprit }) };
    writeAtExit(this.#client.socket, formatPmiLine(request));
  }

  #introduce(id: number): { rank: number; size: number } {
    // Three lines follow the reply: the size, the rank, and a debugging switch.
    const { rank, size } = this.#client.request({ cmd: 'initack', pmiid: id }, 4);
    return { rank: Number(rank), size: Number(size) };
  }

  #place(rank: number, key: string, part: number): Record<string, string> {
    return { kvsname: this.#store, key: `tsmpi-${key}-${rank}-${part}` };
  }
}
