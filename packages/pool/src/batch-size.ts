/** A batch is to take about this long, which makes its two messages cheap beside it. */
const TARGET_BATCH_MS = 1;
/** A worker gives back the rest of a batch that has taken this long. */
export const MAX_BATCH_MS: number = 4 * TARGET_BATCH_MS;
const MAX_BATCH_TASKS = 1024;
/** So one quick task does not put a thousand slow ones into a batch. */
const MAX_GROWTH = 4;

/** Learns how many tasks of one function make a batch. */
export class BatchSize {
  tasks = 1;
  /** In the latest batch. */
  msPerTask = Infinity;

  /** `done` of the `sent` tasks of a batch have run. */
  record(sent: number, done: number, elapsedMs: number): void {
    this.msPerTask = elapsedMs / done;
    const limit = done < sent ? done : Math.max(this.tasks, MAX_GROWTH * done);
    this.tasks = Math.max(
      Math.min(Math.floor(TARGET_BATCH_MS / this.msPerTask), limit, MAX_BATCH_TASKS),
      1,
    );
  }
}
