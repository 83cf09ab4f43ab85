import { existsSync } from 'node:fs';
import { MessageChannel, Worker, receiveMessageOnPort } from 'node:worker_threads';
import type { MessagePort } from 'node:worker_threads';
import { MpiError } from '@tsmpi/component';
import { MAX_VALUES, State, TASKS, Word } from './commands.ts';
import type { WorkerInit, Failure, Task } from './commands.ts';
import { Stopwatch } from './times.ts';

/**
 * How often `join` checks that the worker's thread still exists. A worker that runs out of memory
 * cannot report it, and Node reports it only through the event loop, which `join` blocks.
 */
const CHECK_EVERY_MS = 500;

/** The rank's handle on one worker thread. Commands pass through shared memory. */
export class WorkerHandle {
  /** Resolves when the worker has loaded the kernel. */
  readonly ready: Promise<void>;
  readonly stopwatch: Stopwatch = new Stopwatch();
  readonly #worker: Worker;
  readonly #port: MessagePort;
  readonly #rank: number;
  readonly #words = new Int32Array(
    new SharedArrayBuffer(Word.Count * Int32Array.BYTES_PER_ELEMENT),
  );
  readonly #values = new Float64Array(
    new SharedArrayBuffer(MAX_VALUES * Float64Array.BYTES_PER_ELEMENT),
  );

  constructor(workerInit: Omit<WorkerInit, 'words' | 'values' | 'totals' | 'port'>) {
    const { port1, port2: port } = new MessageChannel();
    const workerData: WorkerInit = {
      ...workerInit,
      words: this.#words,
      values: this.#values,
      totals: this.stopwatch.totals,
      port,
    };
    this.#port = port1;
    this.#rank = workerInit.rank;
    this.#worker = new Worker(new URL(import.meta.resolve('@tsmpi/halo/internal/worker')), {
      workerData,
      transferList: [port],
    });
    this.ready = new Promise((resolve, reject) => {
      this.#worker.on('error', reject).once('exit', () => reject(this.#ended()));
      this.#worker.once('message', () => {
        this.#worker.unref();
        resolve();
      });
    });
  }

  begin(task: Task, stage: number, values: readonly number[]): void {
    const words = this.#words;
    if (words[Word.State] === (State.Ended as number)) return;
    words[Word.Task] = TASKS.indexOf(task);
    words[Word.Stage] = stage;
    words[Word.ValueCount] = values.length;
    this.#values.set(values);
    Atomics.store(words, Word.State, State.Busy);
    Atomics.notify(words, Word.State);
  }

  /** Blocks until the worker's task ends. Returns the failure if the task threw. */
  join(): Failure | undefined {
    const words = this.#words;
    while (Atomics.load(words, Word.State) === (State.Busy as number)) {
      const late = Atomics.wait(words, Word.State, State.Busy, CHECK_EVERY_MS) === 'timed-out';
      if (late && !existsSync(`/proc/self/task/${words[Word.Thread]}`))
        words[Word.State] = State.Ended;
    }
    if (words[Word.State] === (State.Idle as number)) return undefined;
    const failure = receiveMessageOnPort(this.#port)?.message as Failure | undefined;
    if (failure?.properties) Object.assign(failure.error as object, failure.properties);
    return failure ?? { error: this.#ended() };
  }

  stop(): void {
    void this.#worker.terminate();
  }

  #ended(): MpiError {
    return new MpiError(
      'ERR_MPI_STATE',
      `the solver on rank ${this.#rank}: a thread has ended. Its kernel has called process.exit, or run out of memory.`,
    );
  }
}
