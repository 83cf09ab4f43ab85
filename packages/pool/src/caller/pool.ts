import { describeValue, suggest } from '@tsmpi/component';
import { checkOptions, closedError, refuse } from '../options.ts';
import type { MapOptions, RunOptions } from '../options.ts';
import { listenForAbort } from './abort-listeners.ts';
import { Mapping, isInputs } from './mapping.ts';
import type { Inputs } from './mapping.ts';
import type { Scheduler } from './scheduler.ts';
import { Task, TaskQueue } from './task.ts';

/** The exports of a module whose type is not given. */
export type AnyTasks = Record<string, (input?: unknown) => unknown>;

/** The names of a module's functions. */
export type TaskName<Tasks> = {
  [Name in keyof Tasks]: Tasks[Name] extends (input: never) => unknown ? Name : never;
}[keyof Tasks] &
  string;
export type InputOf<Call> = Call extends (input: infer Input) => unknown ? Input : never;
export type ResultOf<Call> = Call extends (input: never) => infer Result ? Awaited<Result> : never;
/** The argument may be left out if the function can do without. */
export type RunArguments<Input> = undefined extends Input
  ? [input?: Input, options?: RunOptions]
  : [input: Input, options?: RunOptions];

/** The pools share one exit listener, since Node warns of more than ten. */
const unclosed = new Set<Scheduler>();

/** A send to a busy worker would hold up the exit. */
function killBusy({ workers }: Scheduler): void {
  for (const worker of workers.ready) if (worker.batches.length > 0) worker.kill();
}

function killAllBusy(): void {
  unclosed.forEach(killBusy);
}

/**
 * Workers that run the functions of one module. A task may run more than once if a worker dies, but its result
 * arrives once.
 */
export class Pool<Tasks = AnyTasks> {
  readonly #scheduler: Scheduler;
  readonly #waiting = new TaskQueue();
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    if (unclosed.add(scheduler).size === 1) process.on('exit', killAllBusy);
  }

  /** How many workers it has when none is missing. */
  get size(): number {
    return this.#scheduler.workers.size;
  }

  /**
   * Calls the export `name` on a worker with one argument, and resolves to its result. The function
   * may be `async`. The promise rejects with whatever the function throws. A third argument gives
   * {@link RunOptions}.
   */
  run<Name extends TaskName<Tasks>>(
    name: Name,
    ...rest: RunArguments<InputOf<Tasks[Name]>>
  ): Promise<ResultOf<Tasks[Name]>>;
  run(name: string, input?: unknown, options?: RunOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      checkOptions('run', options, ['signal', 'timeoutMs']);
      this.#check('run', name, options);
      const signal = options?.signal;
      signal?.throwIfAborted();
      const task = new Task(name, options?.timeoutMs, this.#waiting, ({ isError, outcome }) =>
        (isError ? reject : resolve)(outcome),
      );
      if (!task.setInput(input)) return;
      if (signal) this.#abortWith(task, signal);
      this.#scheduler.submit(task);
    });
  }

  /**
   * Calls the export `name` with each input, and yields the results. It reads the inputs only a little ahead of
   * the loop that takes them. The first error ends it.
   */
  map<Name extends TaskName<Tasks>>(
    name: Name,
    inputs: Iterable<InputOf<Tasks[Name]>> | AsyncIterable<InputOf<Tasks[Name]>>,
    options?: MapOptions,
  ): AsyncGenerator<ResultOf<Tasks[Name]>, void, undefined>;
  map(
    name: string,
    inputs: Inputs,
    options?: MapOptions,
  ): AsyncGenerator<unknown, void, undefined> {
    checkOptions('map', options, ['ordered', 'progress', 'signal', 'timeoutMs']);
    this.#check('map', name, options);
    if (!isInputs(inputs))
      refuse('map', `the inputs must be iterable, not ${describeValue(inputs)}.`);
    return new Mapping(this.#scheduler, name, inputs, options ?? {}, () =>
      this.#checkOpen('map'),
    ).run();
  }

  /**
   * Takes no more tasks, waits for those that it has, and ends the workers. `await using` calls it.
   */
  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const scheduler = this.#scheduler;
    await scheduler.drain();
    const ended = scheduler.workers.end();
    killBusy(scheduler);
    unclosed.delete(scheduler);
    if (unclosed.size === 0) process.off('exit', killAllBusy);
    await ended;
  }

  #abortWith(task: Task, signal: AbortSignal): void {
    task.runsAlone = true;
    task.afterSettling = listenForAbort(signal, () => {
      const { isRunning } = task;
      task.settle(true, signal.reason);
      if (isRunning) this.#scheduler.killUnwanted();
      this.#scheduler.dispatchSoon();
    });
  }

  #checkOpen(call: string): void {
    if (this.#closed) throw closedError(call);
  }

  #check(call: string, name: unknown, options: RunOptions | undefined): void {
    this.#checkOpen(call);
    const { names, toleratesFaults } = this.#scheduler.workers;
    if (typeof name !== 'string')
      refuse(call, `it takes the name of an export, not ${describeValue(name)}.`);
    if (!names.includes(name))
      refuse(call, `the module exports no function "${name}". ${suggest(name, names)}`);
    if (options?.timeoutMs !== undefined && !toleratesFaults)
      refuse(call, 'timeoutMs needs workers that are processes. Leave out --threads.');
  }
}
