/** Deals tasks out to workers in batches, and deals out again those of a worker that is lost. */
import { MpiError, messageOf } from '@tsmpi/component';
import { BatchSize } from '../batch-size.ts';
import { Outgoing } from '../channel.ts';
import type { BatchHeader, Incoming } from '../channel.ts';
import { closedError } from '../options.ts';
import { pack } from '../packed.ts';
import type { Packed } from '../packed.ts';
import type { Task, TaskQueue } from './task.ts';
import type { Batch, Worker } from './worker.ts';
import type { Workers } from './workers.ts';

/** A worker gets its next batch while it runs one, unless the tasks take longer than this. */
const MAX_MS_TO_QUEUE_BEHIND = 25;

function lossError({ name, timeoutMs, losses }: Task, elapsedMs: number, cause: unknown): Error {
  const runs = losses === 1 ? '' : `, in each of ${losses} runs`;
  if (timeoutMs !== undefined && elapsedMs >= timeoutMs)
    return new DOMException(
      `the task "${name}" has not finished within ${timeoutMs} ms.`,
      'TimeoutError',
    );
  return new MpiError('ERR_MPI_PROC_FAILED', `the task "${name}" has lost its worker${runs}.`, {
    cause,
  });
}

export class Scheduler {
  readonly workers: Workers;
  /** Set once the pool is closing. */
  private onIdle: (() => void) | undefined = undefined;
  private readonly retries: number;
  /** Those that have tasks, in the order of their turns. */
  private readonly queues = new Set<TaskQueue>();
  private readonly batchSizes = new Map<string, BatchSize>();
  private isDispatchDue = false;

  constructor(workers: Workers, retries: number) {
    this.workers = workers;
    this.retries = retries;
    workers.onChange = () => this.dispatchSoon();
  }

  batchSizeOf(name: string): BatchSize {
    let size = this.batchSizes.get(name);
    if (!size) this.batchSizes.set(name, (size = new BatchSize()));
    return size;
  }

  submit(task: Task): void {
    if (task.queue.length === 0) this.queues.add(task.queue);
    task.queue.push(task);
    if (this.workers.areGone) this.workers.tryAgain();
    this.dispatchSoon();
  }

  /** It waits for the promise callbacks that are due, so that the tasks which they submit can share batches. */
  dispatchSoon(): void {
    if (this.isDispatchDue) return;
    this.isDispatchDue = true;
    process.nextTick(this.dispatch);
  }

  /** Gives up all tasks of a queue, those that are running too. */
  withdraw(queue: TaskQueue): void {
    queue.failAll(() => undefined);
    for (const { batches } of this.workers.ready)
      for (const { tasks } of batches)
        if (tasks[0].queue === queue) for (const task of tasks) task.settle(true, undefined);
    this.dispatchSoon();
  }

  /** Resolves once no task is left that is wanted. */
  drain(): Promise<void> {
    this.dispatchSoon();
    return new Promise((resolve) => (this.onIdle = resolve));
  }

  /** Kills the workers whose tasks have all been given up, if they can be replaced. */
  killUnwanted(): void {
    if (!this.workers.canReplace) return;
    for (const worker of this.workers.ready) if (worker.isUnwanted) worker.kill();
  }

  private readonly dispatch = (): void => {
    this.isDispatchDue = false;
    const { workers } = this;
    if (workers.hasFinalized) this.abandon();
    for (let queued = 0; queued < 2 && this.queues.size > 0; queued++) {
      // Going backwards lets a worker be removed on the way.
      for (let index = workers.ready.length - 1; index >= 0 && this.queues.size > 0; index--) {
        const worker = workers.ready[index];
        if (worker.batches.length === queued && !worker.isKilled) this.offerWork(worker);
      }
    }
    if (workers.areGone) this.failQueued();
    if (this.onIdle && this.isIdle()) this.onIdle();
  };

  private isIdle(): boolean {
    for (const queue of this.queues) {
      // Nobody may ever take that map's results.
      if (queue.isPaused()) queue.failAll(() => closedError('map'));
      this.firstOf(queue);
    }
    return (
      this.queues.size === 0 &&
      this.workers.ready.every((each) => each.batches.length === 0 || each.isUnwanted)
    );
  }

  /** Drops the tasks that have been given up, and the queue itself if that empties it. */
  private firstOf(queue: TaskQueue): Task | undefined {
    while (queue.peek()?.isReadyToSend() === false) queue.shift();
    if (queue.length === 0) this.queues.delete(queue);
    return queue.peek();
  }

  private offerWork(worker: Worker): void {
    const running = worker.batches.at(0)?.tasks[0];
    for (const queue of this.queues) {
      const first = this.firstOf(queue);
      if (!first || queue.isPaused()) continue;
      if (running && !this.mayQueueBehind(running, first)) return;
      if (!running && this.workers.toleratesFaults && worker.hasDiedIdle())
        return this.workers.lose(worker);
      this.send(worker, queue, first);
      this.queues.delete(queue);
      if (queue.length > 0) this.queues.add(queue);
      return;
    }
  }

  /**
   * With little work left, a task is better off waiting for the first worker that is free. A worker has the tasks of
   * only one queue, so that an abort may kill it.
   */
  private mayQueueBehind(running: Task, next: Task): boolean {
    return (
      !running.runsAlone &&
      !next.runsAlone &&
      running.queue === next.queue &&
      running.name === next.name &&
      next.queue.length > this.workers.ready.length &&
      this.batchSizeOf(next.name).msPerTask < MAX_MS_TO_QUEUE_BEHIND
    );
  }

  private send(worker: Worker, queue: TaskQueue, first: Task): void {
    const { name, timeoutMs, runsAlone } = first;
    const share = Math.ceil(queue.length / this.workers.ready.length);
    const size = runsAlone ? 1 : Math.min(this.batchSizeOf(name).tasks, share);
    const [tasks, inputs] = [[] as Task[], new Outgoing()];
    for (
      let task: Task | undefined = first;
      task && tasks.length < size && !inputs.isFull;
      task = this.firstOf(queue)
    ) {
      if (task !== first && (task.name !== name || task.runsAlone)) break;
      queue.shift();
      task.isRunning = true;
      tasks.push(task);
      inputs.add(task.input as Packed);
    }
    const isListening = worker.batches.push({ tasks, sentAt: performance.now() }) > 1;
    void worker.channel.send(pack([name, timeoutMs] satisfies BatchHeader), inputs);
    if (!isListening) void this.listen(worker);
  }

  /** Nothing is awaited of an idle worker, so an idle pool does not keep the program alive. */
  private async listen(worker: Worker): Promise<void> {
    while (worker.batches.length > 0) {
      try {
        const reply = await worker.channel.receive();
        // The batch stays with the worker until here, so that a damaged reply does not lose its tasks.
        const elapsedMs = reply.readReplyHeader(worker.batches[0].tasks.length);
        this.deliver(worker.batches.shift() as Batch, elapsedMs, reply);
      } catch (error) {
        if (this.workers.hasFinalized) this.abandon();
        else this.recover(worker, error);
      }
      this.dispatchSoon();
    }
    worker.idleSince = performance.now();
    if (worker.isKilled && this.workers.ready.includes(worker)) this.workers.lose(worker);
  }

  private deliver({ tasks }: Batch, elapsedMs: number, reply: Incoming): void {
    let done = 0;
    while (reply.hasMore) {
      const task = tasks[done++];
      try {
        const outcome = reply.read();
        task.resultBytes = reply.bytes;
        task.settle(reply.isError, outcome);
      } catch (error) {
        task.settle(true, error);
      }
    }
    this.batchSizeOf(tasks[0].name).record(tasks.length, done, elapsedMs);
    if (done < tasks.length) this.requeue(tasks.slice(done));
  }

  /** If the worker had several tasks, it is not known which has killed it. So each runs again alone, at no cost to its retries. */
  private recover(worker: Worker, cause: unknown): void {
    const batches = worker.batches.splice(0);
    const tasks = batches.flatMap((batch) => batch.tasks);
    if (this.workers.toleratesFaults) worker.channel.comm.failed();
    // A worker whose reply could not be read is still running.
    if (this.workers.canReplace && (cause as MpiError).code !== 'ERR_MPI_PROC_FAILED')
      worker.kill();
    this.workers.lose(worker);
    const [only] = tasks;
    if (tasks.length === 1 && ++only.losses > this.retries)
      only.settle(true, lossError(only, performance.now() - batches[0].sentAt, cause));
    for (const task of tasks) task.runsAlone = true;
    for (const batch of batches.reverse()) this.requeue(batch.tasks);
  }

  /** The tasks of one batch are from one queue. */
  private requeue(tasks: readonly Task[]): void {
    for (const task of tasks) task.isRunning = false;
    tasks[0].queue.putBack(tasks);
    this.queues.add(tasks[0].queue);
  }

  /** Fails every task, and forgets the workers. */
  private abandon(): void {
    const errorOf = (): MpiError =>
      new MpiError('ERR_MPI_STATE', 'the pool has no workers, since this rank has finalized.');
    for (const { batches } of this.workers.ready.splice(0))
      for (const { tasks } of batches.splice(0))
        for (const task of tasks) task.settle(true, errorOf());
    for (const queue of this.queues) queue.failAll(errorOf);
    this.queues.clear();
  }

  private failQueued(): void {
    const { startFailure: cause, canReplace } = this.workers;
    const why = canReplace
      ? `new ones do not start (${messageOf(cause)})`
      : 'this launcher cannot start new ones';
    const message = `the pool has lost all its workers, and ${why}.`;
    for (const queue of this.queues)
      queue.failAll(() => new MpiError('ERR_MPI_PROC_FAILED', message, { cause }));
    this.queues.clear();
  }
}
