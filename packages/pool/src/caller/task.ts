import { MpiError, messageOf } from '@tsmpi/component';
import { bytesOf, pack } from '../packed.ts';
import type { Packed } from '../packed.ts';
import { Queue } from './queue.ts';

/** The tasks of one `map`, or all those of `run`, that wait for a worker. The scheduler serves these in turn. */
export class TaskQueue extends Queue<Task> {
  /** Whether its tasks are to wait, because results are piling up. */
  isPaused: () => boolean = () => false;

  failAll(errorOf: () => unknown): void {
    for (let task = this.shift(); task; task = this.shift()) task.settle(true, errorOf());
  }

  /** Takes back tasks that have not run. It stays in the order of submission, which is that of a map's results. */
  putBack(tasks: readonly Task[]): void {
    const { serial } = tasks[tasks.length - 1];
    const front = [...tasks];
    while ((this.peek()?.serial ?? Infinity) < serial) front.push(this.shift() as Task);
    this.unshift(front.sort((one, other) => one.serial - other.serial));
  }
}

let tasksMade = 0;

/** One call of an exported function. */
export class Task {
  readonly serial: number = tasksMade++;
  readonly name: string;
  readonly timeoutMs: number | undefined;
  readonly queue: TaskQueue;
  /** Dropped once it is settled. */
  input: Packed | undefined = undefined;
  /** Whether it gets a worker to itself, so that a death there is its doing, and killing that worker harms no other task. */
  runsAlone: boolean;
  /** How many workers it has lost while it was alone on them. */
  losses = 0;
  isRunning = false;
  isSettled = false;
  isError = false;
  outcome: unknown = undefined;
  inputBytes = 0;
  resultBytes = 0;
  afterSettling: (() => void) | undefined = undefined;
  private readonly onSettled: (task: Task) => void;

  constructor(
    name: string,
    timeoutMs: number | undefined,
    queue: TaskQueue,
    onSettled: (task: Task) => void,
  ) {
    this.name = name;
    this.timeoutMs = timeoutMs;
    this.queue = queue;
    this.runsAlone = timeoutMs !== undefined;
    this.onSettled = onSettled;
  }

  /** If the argument cannot be sent, this fails the task and returns false. */
  setInput(input: unknown): boolean {
    try {
      this.input = pack(input);
      this.inputBytes = bytesOf(this.input);
    } catch (error) {
      this.refuseInput(messageOf(error));
    }
    return !this.isSettled;
  }

  /** For a task that waits. This fails it if the program has given away an array of its argument. */
  isReadyToSend(): boolean {
    if (this.input && bytesOf(this.input) !== this.inputBytes)
      this.refuseInput('one of its arrays has been freed or transferred since the call');
    return !this.isSettled;
  }

  /** Only the first outcome counts. */
  settle(isError: boolean, outcome: unknown): void {
    if (this.isSettled) return;
    this.isSettled = true;
    this.isError = isError;
    this.outcome = outcome;
    this.input = undefined;
    this.onSettled(this);
    this.afterSettling?.();
  }

  private refuseInput(reason: string): void {
    const message = `the argument of "${this.name}" cannot be sent: ${reason}.`;
    this.settle(true, new MpiError('ERR_MPI_TYPE', message));
  }
}
