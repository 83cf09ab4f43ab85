/** One call of `map`: it reads inputs a bounded way ahead, and holds the results until the program takes them. */
import type { MapOptions } from '../options.ts';
import type { BatchSize } from '../batch-size.ts';
import { listenForAbort } from './abort-listeners.ts';
import { startProgressBar } from './progress-bar.ts';
import type { ProgressBar } from './progress-bar.ts';
import { Queue } from './queue.ts';
import type { Scheduler } from './scheduler.ts';
import { Task, TaskQueue } from './task.ts';

/** The look-ahead, for each worker: a batch that runs, one behind it, and two that are being filled or read. */
const BATCHES_AHEAD = 4;
/** It stops short of that if the arguments take more than this for each worker. Results have the same bound. */
const BYTES_AHEAD = 8 * 1024 * 1024;
/** About the longest that results which are ready keep the event loop from its other work. */
const MAX_TURN_MS = 2;

export type Inputs<Input = unknown> = Iterable<Input> | AsyncIterable<Input>;

function hasMethod(value: unknown, key: symbol): boolean {
  return typeof (Object(value) as Record<symbol, unknown>)[key] === 'function';
}

export function isInputs(value: unknown): boolean {
  return hasMethod(value, Symbol.iterator) || hasMethod(value, Symbol.asyncIterator);
}

export class Mapping {
  private readonly scheduler: Scheduler;
  private readonly name: string;
  private readonly options: MapOptions;
  private readonly isOrdered: boolean;
  private readonly batchSize: BatchSize;
  private readonly isAsync: boolean;
  private readonly source: Iterator<unknown> | AsyncIterator<unknown>;
  private readonly waiting = new TaskQueue();
  /** The tasks in the order of their results. Without `ordered`, only those that are settled. */
  private readonly results = new Queue<Task>();
  /** Throws if the pool takes no more tasks. */
  private readonly checkOpen: () => void;
  private readonly inputs: Inputs;
  private bar: ProgressBar | undefined = undefined;
  private started = 0;
  private settled = 0;
  private taken = 0;
  private inputBytes = 0;
  private resultBytes = 0;
  private isExhausted = false;
  private isReading = false;
  private isCancelled = false;
  /** Thrown after the results of the inputs before it. */
  private sourceFailure: { readonly error: unknown } | undefined = undefined;
  private wake: (() => void) | undefined = undefined;

  constructor(
    scheduler: Scheduler,
    name: string,
    inputs: Inputs,
    options: MapOptions,
    checkOpen: () => void,
  ) {
    this.scheduler = scheduler;
    this.name = name;
    this.options = options;
    this.checkOpen = checkOpen;
    this.isOrdered = options.ordered ?? true;
    this.batchSize = scheduler.batchSizeOf(name);
    this.isAsync = hasMethod(inputs, Symbol.asyncIterator);
    this.source = this.isAsync
      ? (inputs as AsyncIterable<unknown>)[Symbol.asyncIterator]()
      : (inputs as Iterable<unknown>)[Symbol.iterator]();
    this.waiting.isPaused = () => this.hasTooManyResults();
    this.inputs = inputs;
  }

  async *run(): AsyncGenerator<unknown, void, undefined> {
    const { signal, progress } = this.options;
    const onAbort = (): void => {
      this.cancel();
      this.scheduler.killUnwanted();
    };
    if (progress) this.bar = startProgressBar(this.name, Object(this.inputs) as object);
    const stopListening = signal && listenForAbort(signal, onAbort);
    try {
      for (let turnedAt = Date.now(); ;) {
        signal?.throwIfAborted();
        this.readInputs();
        const task = this.takeResult();
        if (task?.isError) throw task.outcome;
        if (task) yield task.outcome;
        else if (this.isExhausted && this.taken === this.started) break;
        else await new Promise<void>((resolve) => (this.wake = resolve));
        if (Math.abs(Date.now() - turnedAt) < MAX_TURN_MS) continue;
        await new Promise(setImmediate);
        turnedAt = Date.now();
      }
      if (this.sourceFailure) throw this.sourceFailure.error;
    } finally {
      stopListening?.();
      this.cancel();
      this.bar?.stop();
    }
  }

  private hasRoom(): boolean {
    const workers = this.scheduler.workers.size;
    if (
      this.isExhausted ||
      this.started - this.taken >= BATCHES_AHEAD * workers * this.batchSize.tasks
    )
      return false;
    return this.inputBytes < BYTES_AHEAD * workers || this.started - this.settled < workers;
  }

  /** The result that is due next must not be held up, or none would ever be taken. */
  private hasTooManyResults(): boolean {
    if (this.resultBytes < BYTES_AHEAD * this.scheduler.workers.size) return false;
    const next = this.results.peek();
    return next !== undefined && (next.isSettled || next.isRunning);
  }

  private readInputs(): void {
    try {
      while (!this.isReading && this.hasRoom()) {
        const step = this.source.next();
        if (this.isAsync) void this.awaitInput(step as Promise<IteratorResult<unknown>>);
        else this.start(step as IteratorResult<unknown>);
      }
    } catch (error) {
      this.failSource(error);
    }
  }

  private async awaitInput(step: Promise<IteratorResult<unknown>>): Promise<void> {
    this.isReading = true;
    try {
      this.start(await step);
    } catch (error) {
      this.failSource(error);
    }
    this.isReading = false;
    this.readInputs();
    if (this.isExhausted) this.wake?.();
  }

  private start({ done, value }: IteratorResult<unknown, unknown>): void {
    this.isExhausted ||= done === true;
    if (this.isExhausted) return;
    this.checkOpen();
    const task = new Task(this.name, this.options.timeoutMs, this.waiting, this.onSettled);
    this.started++;
    if (this.isOrdered) this.results.push(task);
    if (!task.setInput(value)) return;
    this.inputBytes += task.inputBytes;
    this.scheduler.submit(task);
  }

  private readonly onSettled = (task: Task): void => {
    this.settled++;
    this.inputBytes -= task.inputBytes;
    this.resultBytes += task.resultBytes;
    if (!this.isOrdered) this.results.push(task);
    if (!this.isCancelled) this.bar?.update(this.settled);
    this.wake?.();
    this.wake = undefined;
  };

  private takeResult(): Task | undefined {
    if (!this.results.peek()?.isSettled) return undefined;
    const task = this.results.shift() as Task;
    if (this.resultBytes >= BYTES_AHEAD) this.scheduler.dispatchSoon();
    this.taken++;
    this.resultBytes -= task.resultBytes;
    return task;
  }

  private failSource(error: unknown): void {
    this.sourceFailure = { error };
    this.closeSource();
  }

  /** It does not wait, since the source may be in the middle of a read that never ends. */
  private closeSource(): void {
    if (this.isExhausted) return;
    this.isExhausted = true;
    new Promise((resolve) => resolve(this.source.return?.())).catch(() => {});
  }

  /** Gives up the tasks that are left. Those that are running finish. */
  private cancel(): void {
    this.isCancelled = true;
    this.closeSource();
    this.scheduler.withdraw(this.waiting);
    this.wake?.();
  }
}
