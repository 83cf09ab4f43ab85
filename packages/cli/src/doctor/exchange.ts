import type { Launcher } from '@tsmpi/core/internal';

/**
 * Collective steps over the launcher's key-value store, which works whatever the transports do. All
 * ranks make the same calls in the same order.
 */
export class Exchange {
  readonly rank: number;
  readonly size: number;
  readonly #launcher: Launcher;
  #steps = 0;

  constructor(launcher: Launcher) {
    this.#launcher = launcher;
    this.rank = launcher.rank;
    this.size = launcher.size;
  }

  /** Publishes a value unless it is undefined, and returns a function that reads any rank's. */
  share<Value>(value: Value | undefined): (rank: number) => Value {
    const key = `doctor${this.#steps++}`;
    if (value !== undefined) this.#launcher.put(key, JSON.stringify(value));
    this.#launcher.fence();
    return (rank) => JSON.parse(this.#launcher.get(rank, key)) as Value;
  }

  /** Calls `decide` on rank 0, and returns its result on every rank. */
  broadcast<Value>(decide: () => Value): Value {
    return this.share(this.rank === 0 ? decide() : undefined)(0);
  }
}
