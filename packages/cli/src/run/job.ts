import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { fstatSync } from 'node:fs';
import type { Duplex, Readable } from 'node:stream';
import { setImmediate, setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { descriptorAdvice, messageOf } from '@tsmpi/component';
import type { RankStatus } from '@tsmpi/core/internal';
import { RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import { programUrl } from '../files.ts';
import type { Program } from '../program.ts';
import {
  TERMINATION_SIGNALS,
  TIMED_OUT,
  describeMissingInit,
  describeTimeout,
  exitCodeOf,
} from './termination.ts';
import { DeadlockDetector } from './deadlock.ts';
import { Output } from './output.ts';
import { PmiServer } from './pmi-server.ts';

const PMI_DESCRIPTOR = 3;
/** The grace period between asking a rank to terminate and killing it. */
const KILL_AFTER_MS = 1000;
/** After all ranks have exited, how long to wait for output from their child processes. */
const LINGER_MS = 100;
/** The errors of a write to a pipe or a socket that has been closed. */
const READER_GONE = ['EPIPE', 'ECONNRESET'];

export interface JobOptions {
  /** The number of processes. */
  readonly size: number;
  /** The number of ranks in each process, if ranks run as threads. */
  readonly threads?: readonly number[];
  readonly program: Program;
  /** Added to this process's environment. */
  readonly environment: NodeJS.ProcessEnv;
  readonly tagOutput?: boolean;
  readonly timeoutMs?: number;
}

/**
 * Whether stdout and stderr are the same pipe or file, where two write queues would mix their
 * lines.
 */
function sharesOutput(): boolean {
  const [one, other] = [fstatSync(1), fstatSync(2)];
  return one.dev === other.dev && one.ino === other.ino;
}

/** The processes of one job on this host. The first failure terminates them all. */
class Job {
  readonly #options: JobOptions;
  readonly #running = new Map<number, ChildProcess>();
  readonly #stdout = new Output(process.stdout, (error) => this.#outputFailed(error, 'output'));
  readonly #stderr = sharesOutput()
    ? this.#stdout
    : new Output(process.stderr, (error) => this.#outputFailed(error, 'error'));
  readonly #pmi: PmiServer;
  readonly #detector: DeadlockDetector;
  readonly #streams: { readonly source: Readable; readonly flush: () => void }[] = [];
  #anyJoined = false;
  /** What has been printed of a deadlock that was not certain. */
  #suspicion: string | undefined;
  /** A rank that exited with code 0 without having called `init`. */
  #exitedWithoutInit: number | undefined;
  #ending: { readonly code: number; readonly cause?: string } | undefined;

  constructor(options: JobOptions) {
    this.#options = options;
    this.#detector = new DeadlockDetector(
      options.threads?.reduce((sum, count) => sum + count) ?? options.size,
    );
    this.#pmi = new PmiServer(options.size, {
      joined: () => {
        this.#anyJoined = true;
        this.#checkMissingInit();
      },
      aborted: (rank, code, culprit) => {
        this.#end(code, `rank ${culprit ?? rank} exited with code ${code}`, 'SIGTERM', rank);
      },
      reported: (status) => this.#checkDeadlock(status),
    });
  }

  async run(): Promise<number> {
    const { size, timeoutMs } = this.#options;
    this.#forwardSignals();
    if (timeoutMs !== undefined) {
      const cause = (): string => `${describeTimeout(timeoutMs)}:${this.#detector.describe()}`;
      setTimeout(() => this.#interrupt(TIMED_OUT, cause(), 'SIGTERM'), timeoutMs).unref();
    }
    await Promise.all(Array.from({ length: size }, (_, rank) => this.#supervise(rank)));
    await this.#drain();
    await this.#stdout.flushed();
    const cause = this.#ending?.cause;
    if (cause) this.#stderr.line(`tsmpi: ${cause}.${descriptorAdvice(cause)}`);
    await Promise.all([this.#stdout.flushed(), this.#stderr.flushed()]);
    return this.#ending?.code ?? 0;
  }

  async #supervise(rank: number): Promise<void> {
    if (this.#ending) return;
    try {
      const [code, signal] = await this.#start(rank);
      if (signal) this.#end(exitCodeOf(signal), `${this.#name(rank)} was killed by ${signal}`);
      else if (code) this.#end(code, `${this.#name(rank)} exited with code ${code}`);
      else if (!this.#pmi.fenced.has(rank)) this.#exitedWithoutInit ??= rank;
      this.#checkMissingInit();
    } catch (error) {
      this.#end(1, `${this.#name(rank)} cannot be started: ${messageOf(error)}`);
    }
    // If the job has failed, also kill any processes that the rank started.
    if (this.#ending) this.#signal(rank, 'SIGKILL');
    this.#running.delete(rank);
  }

  #start(rank: number): Promise<[number | null, NodeJS.Signals | null]> {
    const { size, threads, program, environment, tagOutput } = this.#options;
    const words = [
      fileURLToPath(programUrl(threads ? 'threadHost' : 'rank')),
      `${process.pid}`,
      JSON.stringify({ program: { ...program, args: undefined }, threads, tagOutput }),
      ...program.args,
    ];
    const child = spawn(process.execPath, words, {
      env: {
        ...process.env,
        ...environment,
        [RANK_PROCESS_VARIABLE]: undefined,
        PMI_FD: `${PMI_DESCRIPTOR}`,
        PMI_RANK: `${rank}`,
        PMI_SIZE: `${size}`,
      },
      stdio: [rank === 0 ? 'inherit' : 'ignore', 'pipe', 'pipe', 'pipe'],
      // In its own process group, a rank and its children get each signal exactly once.
      detached: true,
    });
    this.#running.set(rank, child);
    return new Promise((resolve, reject) => {
      child.on('error', reject).on('exit', (...ending) => resolve(ending));
      if (child.pid === undefined) return;
      this.#pmi.serve(rank, child.stdio[PMI_DESCRIPTOR] as Duplex);
      for (const [source, output] of [
        [child.stdout, this.#stdout],
        [child.stderr, this.#stderr],
      ] as const) {
        if (source)
          this.#streams.push({
            source,
            flush: output.relay(source, tagOutput && !threads ? `[${rank}] ` : ''),
          });
      }
    });
  }

  /** How error messages refer to a process. */
  #name(process: number): string {
    const { threads } = this.#options;
    const first = threads?.slice(0, process).reduce((sum, count) => sum + count, 0) ?? process;
    const count = threads?.[process] ?? 1;
    return count > 1 ? `the process of ranks ${first}-${first + count - 1}` : `rank ${first}`;
  }

  #checkDeadlock(status: RankStatus): void {
    const detector = this.#detector;
    if (detector.record(status)) {
      const report = detector.describe();
      this.#end(
        1,
        `the job is deadlocked${report === this.#suspicion ? ', as above' : `:${report}`}`,
      );
    } else if (this.#suspicion === undefined && !this.#ending && detector.isSuspect()) {
      this.#suspicion = detector.describe();
      this.#stderr.line(
        `tsmpi: the job may be deadlocked:${this.#suspicion}.\n` +
          'It goes on, because a timer, a socket or another thread could still wake a rank.',
      );
    }
  }

  /** A reader that goes away ends the job quietly, as in any pipeline. Anything else loses output. */
  #outputFailed(error: NodeJS.ErrnoException, stream: 'output' | 'error'): void {
    if (!READER_GONE.includes(error.code ?? ''))
      this.#end(1, `standard ${stream} cannot be written (${error.message})`);
    else if (stream === 'output') this.#end(exitCodeOf('SIGPIPE'));
  }

  #checkMissingInit(): void {
    if (this.#exitedWithoutInit === undefined || !this.#anyJoined) return;
    this.#end(1, describeMissingInit(this.#exitedWithoutInit));
  }

  #forwardSignals(): void {
    for (const signal of TERMINATION_SIGNALS) {
      process.on(signal, () => {
        if (this.#ending) this.#signalAll('SIGKILL');
        this.#interrupt(exitCodeOf(signal), `the job was ended by ${signal}`, signal);
      });
    }
    process.on('SIGCONT', () => this.#signalAll('SIGCONT'));
    process.on('SIGTSTP', () => {
      this.#signalAll('SIGSTOP');
      process.kill(process.pid, 'SIGSTOP');
    });
  }

  #end(code: number, cause?: string, signal: NodeJS.Signals = 'SIGTERM', spared?: number): void {
    if (this.#ending) return;
    this.#ending = { code, cause };
    for (const rank of this.#running.keys()) if (rank !== spared) this.#signal(rank, signal);
    setTimeout(() => this.#signalAll('SIGKILL'), KILL_AFTER_MS).unref();
  }

  /**
   * Terminates the job on a signal or a timeout. It exits even if nothing is reading the output.
   */
  #interrupt(code: number, cause: string, signal: NodeJS.Signals): void {
    this.#end(code, cause, signal);
    setTimeout(() => process.exit(this.#ending?.code), 2 * KILL_AFTER_MS).unref();
  }

  #signalAll(signal: NodeJS.Signals): void {
    for (const rank of this.#running.keys()) this.#signal(rank, signal);
  }

  #signal(rank: number, signal: NodeJS.Signals): void {
    const pid = this.#running.get(rank)?.pid;
    try {
      if (pid !== undefined) process.kill(-pid, signal);
    } catch {
      // The whole process group has already exited.
    }
  }

  /**
   * Reads the ranks' remaining output. The wait is bounded, because a rank's child may keep a pipe
   * open.
   */
  async #drain(): Promise<void> {
    this.#stdout.stopPausing();
    this.#stderr.stopPausing();
    const ended = Promise.all(
      this.#streams.map(
        ({ source }) =>
          new Promise<unknown>((resolve) =>
            source.closed ? resolve(0) : source.on('close', resolve),
          ),
      ),
    );
    const lingerTimer = new AbortController();
    await Promise.race([ended, delay(LINGER_MS, undefined, { signal: lingerTimer.signal })]);
    lingerTimer.abort();
    // One more full iteration of the event loop reads whatever the ranks left in the sockets.
    await setImmediate();
    await setImmediate();
    for (const { source, flush } of this.#streams) {
      flush();
      source.destroy();
    }
  }
}

/** Runs a job to its end, and returns its exit code. */
export function runJob(options: JobOptions): Promise<number> {
  return new Job(options).run();
}
