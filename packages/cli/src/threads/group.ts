import type * as Threads from 'node:worker_threads';
import { messageOf } from '@tsmpi/component';
import type { RankStatus } from '@tsmpi/core/internal';
import { programUrl } from '../files.ts';
import type { WorkerInit, Message, Reply, Task } from './messages.ts';
import { SignalRelay } from './signals.ts';

/** Loaded on demand: this file is bundled into every rank, and few ranks start threads. */
function workerThreads(): typeof Threads {
  return process.getBuiltinModule('node:worker_threads');
}

/** The job's launcher, through which this process reaches the ranks of other processes. */
export interface ExternalLauncher {
  put(rank: number, key: string, value: string): void;
  fence(): void;
  get(rank: number, key: string): string;
}

export interface GroupOptions {
  readonly task: Task;
  /** This process runs the `count` ranks from `first` on, in a job of `size` ranks. */
  readonly first: number;
  readonly count: number;
  readonly size: number;
  readonly environment: NodeJS.ProcessEnv;
  readonly external?: ExternalLauncher;
  /** Takes the reports of ranks that are blocked or have ended. */
  readonly report?: (news: RankStatus) => void;
}

/** How the rank that terminated the job exited. After `abort`, the code may be 0. */
export interface Failure {
  readonly rank: number;
  readonly code: number;
  readonly thrown?: { readonly error: unknown };
  /** Whether it exited with code 0 without calling `init`, while other ranks wait for it there. */
  readonly exitedWithoutInit?: boolean;
}

function sharedCounter(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}

/**
 * The ranks of one process, as worker threads. This thread acts as their launcher, from its event
 * loop.
 */
export class ThreadGroup {
  /** Resolves with the first failure, or with undefined when all ranks have succeeded. */
  readonly ended: Promise<Failure | undefined>;
  /** Each thread's result, if the task returns one. */
  readonly results: unknown[];
  /** The ranks that have reached a PMI barrier, and so have joined the job. */
  readonly joined = new Set<number>();
  readonly #options: GroupOptions;
  readonly #workers: Threads.Worker[] = [];
  readonly #values = new Map<string, string>();
  #waiting: ((reply: Reply) => void)[] = [];
  #exitedWithoutInit: number | undefined;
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

  /** Terminates the ranks that are still running. */
  async stop(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.terminate()));
  }

  async #supervise(index: number, process: string, outputLock: Int32Array): Promise<void> {
    const { task, first, count, size, environment } = this.#options;
    const rank = first + index;
    const { port1: port, port2: theirs } = new (workerThreads().MessageChannel)();
    const { port1: relayPort, port2: signals } = new (workerThreads().MessageChannel)();
    const relay = new SignalRelay(relayPort);
    const replies = sharedCounter();
    const reply = (answer: Reply): void => {
      port.postMessage(answer);
      Atomics.add(replies, 0, 1);
      Atomics.notify(replies, 0);
    };
    let abortCode: number | undefined;
    const onMessage = (message: Message): void => {
      if (message.kind === 'abort') abortCode = message.code;
      else if (message.kind === 'news') this.#options.report?.(message.news);
      else if (message.kind === 'result') this.results[index] = message.value;
      else this.#serve(rank, message, reply, relay);
    };
    port.on('message', onMessage);

    let thrown: Failure['thrown'];
    let code = 1;
    try {
      const threads = { process, index, count };
      const workerData: WorkerInit = {
        task,
        rank,
        size,
        threads,
        port: theirs,
        replies,
        outputLock,
        signals,
      };
      const worker = new (workerThreads().Worker)(programUrl('thread'), {
        workerData,
        transferList: [theirs, signals],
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
    relay.close();
    // A worker that throws while it exits keeps the code that it was exiting with.
    if (code !== 0 || abortCode !== undefined || thrown)
      return this.#end({ rank, code: code || (thrown ? 1 : (abortCode ?? 0)), thrown });
    if (!this.joined.has(rank)) this.#exitedWithoutInit ??= rank;
    this.#checkMissingInit();
  }

  #checkMissingInit(): void {
    if (this.#exitedWithoutInit !== undefined && this.joined.size > 0)
      this.#end({ rank: this.#exitedWithoutInit, code: 1, exitedWithoutInit: true });
  }

  #serve(rank: number, message: Message, reply: (answer: Reply) => void, relay: SignalRelay): void {
    const { external, count } = this.#options;
    try {
      if (message.kind === 'put') {
        this.#values.set(`${rank}/${message.key}`, message.value);
        external?.put(rank, message.key, message.value);
      } else if (message.kind === 'get') {
        const known = this.#values.get(`${message.rank}/${message.key}`);
        const value = known ?? external?.get(message.rank, message.key) ?? '';
        this.#values.set(`${message.rank}/${message.key}`, value);
        reply({ value });
      } else if (message.kind === 'listen') {
        relay.listen(message.signal, message.isOn);
        reply({ value: '' });
      } else {
        this.joined.add(rank);
        this.#checkMissingInit();
        if (this.#waiting.push(reply) < count) return;
        external?.fence();
        for (const answer of this.#waiting.splice(0)) answer({ value: '' });
      }
    } catch (error) {
      if (message.kind === 'get' || message.kind === 'listen') reply({ problem: messageOf(error) });
      else this.#end({ rank, code: 1, thrown: { error } });
    }
  }
}
