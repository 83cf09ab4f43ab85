import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { descriptorAdvice, messageOf } from '@tsmpi/component';
import type { RankStatus } from '@tsmpi/core/internal';
import { programUrl } from '../files.ts';
import { DeadlockDetector } from './deadlock.ts';
import { environmentOf } from './job-options.ts';
import type { JobOptions, ProcessInit } from './job-options.ts';
import { Losses } from './losses.ts';
import { PmiServer } from './pmi-server.ts';
import { listenForSignals } from './signals.ts';
import { Streams } from './streams.ts';
import {
  TIMED_OUT,
  describeMissingInit,
  describeSignal,
  describeTimeout,
  exitCodeOf,
} from './termination.ts';

const PMI_DESCRIPTOR = 3;
const DEFAULT_GRACE_MS = 1000;
/** After an interrupted job's ranks have exited, how long their output may wait for a reader. */
const FLUSH_MS = 1000;
/** A signal that repeats sooner than this has come by two ways, as it does through `npx`. */
const REPEAT_MS = 200;
/** The errors of a write to a pipe or a socket that has been closed. */
const READER_GONE = ['EPIPE', 'ECONNRESET'];

/** The processes of one job on this host. The first failure terminates them all, unless its ranks tolerate faults. */
class Job {
  readonly #options: JobOptions;
  readonly #environment: NodeJS.ProcessEnv;
  readonly #running = new Map<number, ChildProcess>();
  readonly #streams: Streams;
  readonly #pmi: PmiServer;
  readonly #detector: DeadlockDetector;
  readonly #losses: Losses;
  #anyJoined = false;
  /** A rank that exited with code 0 without having called `init`. */
  #exitedWithoutInit: number | undefined;
  #ending: { readonly code: number; readonly cause?: string; readonly since: number } | undefined;
  #isInterrupted = false;

  constructor(options: JobOptions) {
    const { processes } = options;
    this.#options = options;
    this.#environment = environmentOf(options);
    this.#streams = new Streams(options, (error, target) => this.#outputFailed(error, target));
    this.#detector = new DeadlockDetector(processes.reduce((sum, { ranks }) => sum + ranks, 0));
    this.#losses = new Losses(processes.length);
    this.#pmi = new PmiServer(processes.length, {
      joined: () => {
        this.#anyJoined = true;
        this.#checkMissingInit();
      },
      aborted: (rank, code, culprit) => {
        this.#end(code, `rank ${culprit ?? rank} exited with code ${code}`, 'SIGTERM', rank);
      },
      reported: (status) => this.#onStatus(status),
    });
  }

  async run(): Promise<number> {
    const { processes, timeoutMs } = this.#options;
    this.#forwardSignals();
    if (timeoutMs !== undefined) {
      const cause = (): string => `${describeTimeout(timeoutMs)}:${this.#detector.describe()}`;
      setTimeout(() => this.#interrupt(TIMED_OUT, cause(), 'SIGTERM'), timeoutMs).unref();
    }
    await Promise.all(processes.map((_, index) => this.#supervise(index)));
    this.#limitFlush();
    await this.#streams.drain();
    await this.#streams.flushed();
    const losses = this.#losses.describe();
    if (losses) this.#streams.line(`tsmpi: ${losses}`);
    const cause = this.#ending?.cause;
    if (cause)
      this.#streams.line(`tsmpi: ${cause.replace(/[^?]$/, '$&.')}${descriptorAdvice(cause)}`);
    await this.#streams.flushed();
    return this.#ending?.code ?? this.#losses.exitCode();
  }

  async #supervise(index: number): Promise<void> {
    if (this.#ending) return;
    try {
      const [code, signal] = await this.#start(index);
      if (signal) this.#failed(index, exitCodeOf(signal), `was killed by ${signal}`, true);
      else if (code) this.#failed(index, code, `exited with code ${code}`, false);
      else if (!this.#pmi.fenced.has(index)) this.#exitedWithoutInit ??= index;
      this.#checkMissingInit();
    } catch (error) {
      this.#end(1, `${this.#name(index)} cannot be started: ${messageOf(error)}`);
    }
    // If the job has failed, also kill any processes that the rank started.
    if (this.#ending) this.#signal(index, 'SIGKILL');
    this.#running.delete(index);
  }

  #failed(index: number, code: number, how: string, wasKilled: boolean): void {
    if (!this.#losses.isTolerated || this.#ending)
      return this.#end(code, `${this.#name(index)} ${how}`);
    this.#losses.add(index, code, how, wasKilled);
    this.#detector.record({ rank: index, hasEnded: true });
    // A process that the rank has started could keep its connections open.
    this.#signal(index, 'SIGKILL');
  }

  #start(index: number): Promise<[number | null, NodeJS.Signals | null]> {
    const { applications, processes, hasThreads, rankOptions } = this.#options;
    const { executable, nodeFlags, program, environment, folder } =
      applications[processes[index].application];
    const { args, ...withoutArgs } = program;
    const init: ProcessInit = {
      program: withoutArgs,
      threads: hasThreads ? processes.map(({ ranks }) => ranks) : undefined,
      options: rankOptions,
    };
    const entry = fileURLToPath(programUrl(hasThreads ? 'threadHost' : 'rank'));
    const child = spawn(
      executable,
      [...nodeFlags, entry, `${process.pid}`, JSON.stringify(init), ...args],
      {
        cwd: folder,
        env: {
          ...this.#environment,
          ...(folder && { PWD: folder }),
          ...environment,
          PMI_FD: `${PMI_DESCRIPTOR}`,
          PMI_RANK: `${index}`,
          PMI_SIZE: `${processes.length}`,
        },
        stdio: [this.#streams.inputOf(index), 'pipe', 'pipe', 'pipe'],
        // In its own process group, a rank and its children get each signal exactly once.
        detached: true,
      },
    );
    this.#running.set(index, child);
    return new Promise((resolve, reject) => {
      child.on('error', reject).on('exit', (...ending) => resolve(ending));
      if (child.pid === undefined) return;
      this.#pmi.serve(index, child.stdio[PMI_DESCRIPTOR] as Duplex);
      this.#streams.connect(index, child);
    });
  }

  /** How error messages refer to a process. */
  #name(index: number): string {
    const { firstRank: first, ranks } = this.#options.processes[index];
    return ranks > 1 ? `the process of ranks ${first}-${first + ranks - 1}` : `rank ${first}`;
  }

  #onStatus(status: RankStatus): void {
    if ('refusal' in status) return this.#end(1, status.refusal.replace(/\.$/, ''));
    if ('isTolerant' in status) this.#losses.isTolerated = true;
    if ('acknowledged' in status) this.#losses.acknowledge(status.acknowledged);
    const verdict = this.#detector.judge(status);
    if (verdict?.isCertain) this.#end(1, verdict.text);
    else if (verdict && !this.#ending) this.#streams.line(`tsmpi: ${verdict.text}.`);
  }

  /** A reader that goes away ends the job quietly, as in any pipeline. Anything else loses output. */
  #outputFailed(error: NodeJS.ErrnoException, target: string): void {
    if (!READER_GONE.includes(error.code ?? ''))
      this.#end(1, `${target} cannot be written (${error.message})`);
    else if (target === 'standard output') this.#end(exitCodeOf('SIGPIPE'));
  }

  #checkMissingInit(): void {
    if (this.#exitedWithoutInit === undefined || !this.#anyJoined) return;
    this.#end(1, describeMissingInit(this.#exitedWithoutInit));
  }

  #forwardSignals(): void {
    listenForSignals({
      end: (signal) => {
        // A second Ctrl-C cuts the grace period short. A scheduler may well repeat its SIGTERM.
        const isImpatient = signal !== 'SIGTERM' && signal !== 'SIGHUP';
        if (isImpatient && performance.now() - (this.#ending?.since ?? Infinity) > REPEAT_MS)
          this.#signalAll('SIGKILL');
        this.#interrupt(exitCodeOf(signal), describeSignal(signal), signal);
      },
      // Only the rank itself gets it, since it would end a child that does not expect it.
      forward: (signal) => this.#running.forEach((child) => child.kill(signal)),
    });
    process.on('SIGCONT', () => this.#signalAll('SIGCONT'));
    process.on('SIGTSTP', () => {
      this.#signalAll('SIGSTOP');
      process.kill(process.pid, 'SIGSTOP');
    });
  }

  #end(code: number, cause?: string, signal: NodeJS.Signals = 'SIGTERM', spared?: number): void {
    if (this.#ending) return;
    this.#ending = { code, cause, since: performance.now() };
    for (const index of this.#running.keys()) if (index !== spared) this.#signal(index, signal);
    setTimeout(() => this.#signalAll('SIGKILL'), this.#options.graceMs ?? DEFAULT_GRACE_MS).unref();
  }

  /** Terminates the job on a signal or a timeout. */
  #interrupt(code: number, cause: string, signal: NodeJS.Signals): void {
    this.#isInterrupted = true;
    this.#end(code, cause, signal);
    this.#limitFlush();
  }

  /** An interrupted command exits even if nothing is reading its output. */
  #limitFlush(): void {
    if (this.#isInterrupted && this.#running.size === 0)
      setTimeout(() => process.exit(this.#ending?.code), FLUSH_MS).unref();
  }

  #signalAll(signal: NodeJS.Signals): void {
    for (const index of this.#running.keys()) this.#signal(index, signal);
  }

  #signal(index: number, signal: NodeJS.Signals): void {
    const pid = this.#running.get(index)?.pid;
    try {
      if (pid !== undefined) process.kill(-pid, signal);
    } catch {
      // The whole process group has already exited.
    }
  }
}

/** Runs a job to its end, and returns its exit code. */
export function runJob(options: JobOptions): Promise<number> {
  return new Job(options).run();
}
