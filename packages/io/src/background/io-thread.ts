/**
 * The threads on which non-blocking calls run. A file system can block for seconds, which the engine's
 * progress thread must not, and a program that computes never runs the callbacks of Node's own threads.
 */
import { existsSync, readdirSync } from 'node:fs';
import type { MessagePort } from 'node:worker_threads';
import type { Communicator } from '@tsmpi/core';
import { beforeFinalizing, notice } from '@tsmpi/core/internal';
import type { Outcome } from '../failures.ts';
import type { Order, WorkerData } from './jobs.ts';

const START_LIMIT_MS = 60_000;

const LOOK_EVERY_MS = 20;
const TASKS = '/proc/self/task';

const threads: IoThread[] = [];
let hasFailedToStart = false;

/** The eventual outcome of a job that a thread has been given. */
export interface JobFuture {
  readonly isDone: boolean;
  /** Blocks until it is done. */
  join(): void;
  /** For a job that is done. The program counts as told of it. */
  outcome(): Outcome<unknown>;
}

class IoThread {
  readonly #count = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  readonly #port: MessagePort;
  /** The outcomes that the program has not asked for, by the count at which each is there. */
  readonly #outcomes = new Map<number, Outcome<unknown>>();
  #started = 1;
  #received = 1;

  constructor() {
    // Loading these with the library would add to every rank's memory.
    const { MessageChannel, Worker } = process.getBuiltinModule('node:worker_threads');
    const { port1, port2: port } = new MessageChannel();
    const workerData: WorkerData = { port, count: this.#count };
    const url = new URL(import.meta.resolve('@tsmpi/io/internal/worker'));
    // The program's flags and preloaded modules are not for this thread.
    const env = { ...process.env, NODE_OPTIONS: '' };
    const before = new Set(readdirSync(TASKS));
    const worker = new Worker(url, {
      workerData,
      transferList: [port],
      execArgv: [],
      env,
      name: 'tsmpi-io',
    });
    worker.on('error', () => {}).unref();
    this.#port = port1;
    // Node reports a failure only through the event loop, so this watches the system's thread.
    const tasks = readdirSync(TASKS).filter((task) => !before.has(task));
    for (
      let ms = 0;
      ms < START_LIMIT_MS && tasks.some((task) => existsSync(`${TASKS}/${task}`));
      ms += LOOK_EVERY_MS
    )
      if (Atomics.wait(this.#count, 0, 0, LOOK_EVERY_MS) !== 'timed-out') return;
    void worker.terminate();
    throw new Error('the thread has not started');
  }

  get isIdle(): boolean {
    return Atomics.load(this.#count, 0) === this.#started;
  }

  /** Jobs run one after another. */
  start(order: Order): JobFuture {
    this.#port.postMessage(order);
    const [number, count] = [++this.#started, this.#count];
    return {
      get isDone() {
        return Atomics.load(count, 0) >= number;
      },
      join: () => this.#join(number),
      outcome: () => {
        this.#receive();
        const outcome = this.#outcomes.get(number) as Outcome<unknown>;
        this.#outcomes.delete(number);
        return outcome;
      },
    };
  }

  joinAll(): void {
    this.#join(this.#started);
  }

  /** Finishes its jobs, and reports the failures that no wait has thrown. Returns whether there were any. */
  finish(): boolean {
    this.joinAll();
    this.#receive();
    const failures = [...this.#outcomes.values()].filter((outcome) => 'failure' in outcome);
    for (const { failure } of failures)
      notice(`a call that was never waited for has failed. ${failure.message}`);
    return failures.length > 0;
  }

  #join(number: number): void {
    for (let seen; (seen = Atomics.load(this.#count, 0)) < number;)
      Atomics.wait(this.#count, 0, seen);
  }

  #receive(): void {
    const { receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');
    for (let entry; (entry = receiveMessageOnPort(this.#port));)
      this.#outcomes.set(++this.#received, entry.message as Outcome<unknown>);
  }
}

export type { IoThread };

/** Calls on different files may wait for each other's ranks in any order, so none waits for a busy thread. */
export function idleThread(comm: Communicator): IoThread {
  const idle = threads.find(({ isIdle }) => isIdle);
  if (idle) return idle;
  if (hasFailedToStart) throw new Error('no thread can be started');
  hasFailedToStart = true;
  const thread = new IoThread();
  hasFailedToStart = false;
  if (threads.push(thread) === 1) {
    beforeFinalizing(comm, () => threads.forEach((each) => each.joinAll()));
    process.once('exit', (code) => {
      if (code === 0 && threads.filter((each) => each.finish()).length > 0) process.exitCode = 1;
    });
  }
  return thread;
}
