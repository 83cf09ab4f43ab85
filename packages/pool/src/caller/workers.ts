/** Starts a pool's workers, replaces those that are lost, and ends them. */
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { Communicator, Mpi } from '@tsmpi/core';
import { canSpawn, spawnOnEventLoop } from '@tsmpi/core/internal';
import { Worker } from './worker.ts';

/** After so many replacements in a row have failed to start, the pool does without. */
const MAX_FAILED_STARTS = 8;

export class Workers {
  /** Those that have loaded the module, and are not known to be lost. */
  readonly ready: Worker[] = [];
  /** The functions that the module exports. */
  names: readonly string[] = [];
  /** Why the latest replacement has failed. */
  startFailure: unknown;
  /** Called when a worker has become ready, or will not. */
  onChange: () => void = () => {};
  /** Whether the job outlives a worker. */
  readonly toleratesFaults: boolean;
  readonly #mpi: Mpi;
  readonly #url: string;
  readonly #starting = new Set<Promise<void>>();
  /** How many workers each communicator has left. */
  readonly #users = new Map<Communicator, number>();
  #size = 0;
  #failedStarts = 0;
  #isEnding = false;

  constructor(mpi: Mpi, url: string, toleratesFaults: boolean) {
    this.#mpi = mpi;
    this.#url = url;
    this.toleratesFaults = toleratesFaults;
  }

  /** How many there are when none is missing. */
  get size(): number {
    return this.#size;
  }

  get canReplace(): boolean {
    return this.toleratesFaults && canSpawn(this.#mpi.world);
  }

  /** Whether the program has called `finalize`, which ends the workers. */
  get hasFinalized(): boolean {
    return this.#mpi.finalized;
  }

  /** Whether no worker is left, and none is coming. */
  get areGone(): boolean {
    return this.ready.length + this.#starting.size === 0;
  }

  spawn(size: number): Promise<Communicator> {
    const main = pathToFileURL(
      createRequire(import.meta.url).resolve('@tsmpi/pool/internal/worker'),
    );
    return spawnOnEventLoop(this.#mpi.self, main, { size, args: [this.#url] });
  }

  /** Takes all ranks but the first as the pool's workers. It throws if the module cannot be loaded on any. */
  async start(comm: Communicator): Promise<void> {
    this.#size = comm.size - 1;
    const failures = await this.#adopt(comm);
    const isDeath = (error: unknown): boolean =>
      (error as { code?: unknown } | null)?.code === 'ERR_MPI_PROC_FAILED';
    const fatal = this.ready.length === 0 ? failures : failures.filter((error) => !isDeath(error));
    if (fatal.length === 0) return this.replenish();
    await this.end();
    throw fatal[0];
  }

  lose(worker: Worker): void {
    this.ready.splice(this.ready.indexOf(worker), 1);
    this.#release(worker);
    this.replenish();
  }

  /** Starts a replacement for each worker that is missing. */
  replenish(): void {
    if (this.#isEnding || this.hasFinalized || !this.canReplace) return;
    while (
      this.ready.length + this.#starting.size < this.#size &&
      this.#failedStarts < MAX_FAILED_STARTS
    ) {
      const started = this.spawn(1)
        .then(
          (comm) => this.#adopt(comm),
          (error: unknown) => [error],
        )
        .then((failures) => {
          this.#starting.delete(started);
          this.#failedStarts = failures.length > 0 ? this.#failedStarts + 1 : 0;
          this.startFailure = failures.at(0);
          this.replenish();
          this.onChange();
        });
      this.#starting.add(started);
    }
  }

  /** For a pool that has given up on replacements, and has new work. */
  tryAgain(): void {
    this.#failedStarts = 0;
    this.replenish();
  }

  /** Resolves once the idle workers have ended. A busy one ends after its task, unless it has been killed. */
  async end(): Promise<void> {
    this.#isEnding = true;
    await Promise.all(this.#starting);
    if (this.hasFinalized) return;
    const endOf = async (worker: Worker): Promise<void> => {
      if (worker.batches.length > 0) return void worker.channel.sendEnd();
      this.ready.splice(this.ready.indexOf(worker), 1);
      await worker.end();
      this.#release(worker);
    };
    await Promise.all([...this.ready].map(endOf));
  }

  /** Returns the errors of those that have not become ready. */
  async #adopt(comm: Communicator): Promise<unknown[]> {
    const failures: unknown[] = [];
    const adopt = async (rank: number): Promise<void> => {
      const worker = new Worker(comm, rank);
      try {
        this.names = await worker.greeting();
        this.ready.push(worker);
      } catch (error) {
        failures.push(error);
        await worker.end();
        this.#release(worker);
      }
    };
    this.#users.set(comm, comm.size - 1);
    await Promise.all(Array.from({ length: comm.size - 1 }, (_, index) => adopt(index + 1)));
    return failures;
  }

  #release({ channel: { comm } }: Worker): void {
    const left = (this.#users.get(comm) ?? 0) - 1;
    if (left > 0) return void this.#users.set(comm, left);
    this.#users.delete(comm);
    comm.free();
  }
}
