import type * as Threads from 'node:worker_threads';
import { messageOf } from '@tsmpi/component';
import type { RankNews } from '@tsmpi/core/tooling';
import { programUrl } from '../files.ts';
import type { Briefing, Message, Reply, Task } from './messages.ts';

/** Every rank has this file, and only those that start threads should pay for the module. */
function workerThreads(): typeof Threads {
  return process.getBuiltinModule('node:worker_threads');
}

/** The way to the ranks of a job's other processes. */
export interface Outside {
  put(rank: number, key: string, value: string): void;
  fence(): void;
  get(rank: number, key: string): string;
  readonly report?: (news: RankNews) => void;
}

export interface GroupOptions {
  readonly task: Task;
  /** The ranks of this process are `count` from `first` on, of `size` in all. */
  readonly first: number;
  readonly count: number;
  readonly size: number;
  readonly environment: NodeJS.ProcessEnv;
  readonly tagOutput?: boolean;
  readonly outside?: Outside;
}

/** How the first rank that ended the job did so. With `abort`, the code may be 0. */
export interface Failure {
  readonly rank: number;
  readonly code: number;
  readonly thrown?: { readonly error: unknown };
  /** Whether it ended well, but without joining a job that others wait in. */
  readonly absent?: boolean;
}

function sharedCounter(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}

/** The ranks of one process, as worker threads. This thread's event loop is their launcher. */
export class ThreadGroup {
  /** Settles when all have ended well, or with the first that has not. */
  readonly ended: Promise<Failure | undefined>;
  /** By thread, for a task that gives one. */
  readonly results: unknown[];
  /** The ranks that have reached a fence, and so are part of the job. */
  readonly joined = new Set<number>();
  readonly #options: GroupOptions;
  readonly #workers: Threads.Worker[] = [];
  readonly #values = new Map<string, string>();
  #waiting: ((reply: Reply) => void)[] = [];
  #absent: number | undefined;
  #end: (failure?: Failure) => void = () => {};

  constructor(options: GroupOptions) {
    this.#options = options;
    this.results = Array<unknown>(options.count).fill(undefined);
    this.ended = new Promise((resolve) => (this.#end = resolve));
    const name = `${process.pid}/${workerThreads().threadId}/${process.hrtime.bigint()}/${Math.random()}`;
    const outputLock = sharedCounter();
    const all = this.results.map((_, index) => this.#supervise(index, name, outputLock));
    void Promise.all(all).then(() => this.#end());
  }

  /** Ends the ranks that still run. */
  async stop(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.terminate()));
  }

  async #supervise(index: number, process: string, outputLock: Int32Array): Promise<void> {
    const { task, first, count, size, environment, tagOutput = false } = this.#options;
    const rank = first + index;
    const { port1: port, port2: theirs } = new (workerThreads().MessageChannel)();
    const replies = sharedCounter();
    const reply = (answer: Reply): void => {
      port.postMessage(answer);
      Atomics.add(replies, 0, 1);
      Atomics.notify(replies, 0);
    };
    let aborted = false;
    const onMessage = (message: Message): void => {
      if (message.kind === 'abort') aborted = true;
      else if (message.kind === 'news') this.#options.outside?.report?.(message.news);
      else if (message.kind === 'result') this.results[index] = message.value;
      else this.#serve(rank, message, reply);
    };
    port.on('message', onMessage);

    let thrown: Failure['thrown'];
    let code = 1;
    try {
      const threads = { process, index, count };
      const workerData: Briefing = {
        task,
        rank,
        size,
        threads,
        port: theirs,
        replies,
        outputLock,
        tagOutput,
      };
      const worker = new (workerThreads().Worker)(programUrl('thread'), {
        workerData,
        transferList: [theirs],
        env: environment,
        name: `rank ${rank}`,
      });
      this.#workers.push(worker);
      worker.on('error', (error) => (thrown = { error }));
      code = await new Promise((resolve) => worker.on('exit', resolve));
    } catch (error) {
      thrown = { error };
    }
    for (let left; (left = workerThreads().receiveMessageOnPort(port));)
      onMessage(left.message as Message);
    port.close();
    if (code !== 0 || aborted || thrown) return this.#end({ rank, code, thrown });
    if (!this.joined.has(rank)) this.#absent ??= rank;
    this.#checkAbsent();
  }

  #checkAbsent(): void {
    if (this.#absent !== undefined && this.joined.size > 0)
      this.#end({ rank: this.#absent, code: 1, absent: true });
  }

  #serve(rank: number, message: Message, reply: (answer: Reply) => void): void {
    const { outside, count } = this.#options;
    try {
      if (message.kind === 'put') {
        this.#values.set(`${rank}/${message.key}`, message.value);
        outside?.put(rank, message.key, message.value);
      } else if (message.kind === 'get') {
        const known = this.#values.get(`${message.rank}/${message.key}`);
        const value = known ?? outside?.get(message.rank, message.key) ?? '';
        this.#values.set(`${message.rank}/${message.key}`, value);
        reply({ value });
      } else {
        this.joined.add(rank);
        this.#checkAbsent();
        if (this.#waiting.push(reply) < count) return;
        outside?.fence();
        for (const answer of this.#waiting.splice(0)) answer({ value: '' });
      }
    } catch (error) {
      if (message.kind === 'get') reply({ problem: messageOf(error) });
      else this.#end({ rank, code: 1, thrown: { error } });
    }
  }
}
