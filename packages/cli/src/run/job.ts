import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { fstatSync } from 'node:fs';
import type { Duplex, Readable } from 'node:stream';
import { setImmediate, setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { descriptorAdvice, messageOf } from '@tsmpi/component';
import { RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import { programUrl } from '../files.ts';
import type { Program } from '../program.ts';
import {
  ENDING_SIGNALS,
  TIMED_OUT,
  describeAbsence,
  describeTimeout,
  exitCodeOf,
} from './endings.ts';
import { Stalls } from './deadlock.ts';
import { Output } from './output.ts';
import { PmiServer } from './pmi-server.ts';

const PMI_DESCRIPTOR = 3;
/** How long a rank has between being asked to end and being killed. */
const KILL_AFTER_MS = 1000;
/** How long the output of a rank's children is waited for, once all ranks have ended. */
const LINGER_MS = 100;

export interface JobOptions {
  /** In processes. */
  readonly size: number;
  /** How many ranks each process runs as threads, if they are. */
  readonly threads?: readonly number[];
  readonly program: Program;
  /** Added to this process's own. */
  readonly environment: NodeJS.ProcessEnv;
  readonly tagOutput?: boolean;
  readonly timeoutMs?: number;
}

/** Whether both outputs go to one pipe or file, where two queues would mix their lines. */
function sharesOutput(): boolean {
  const [one, other] = [fstatSync(1), fstatSync(2)];
  return one.dev === other.dev && one.ino === other.ino;
}

/** The ranks of one job on this host. The first that fails ends them all. */
class Job {
  readonly #options: JobOptions;
  readonly #running = new Map<number, ChildProcess>();
  readonly #stdout = new Output(process.stdout, () => this.#end(exitCodeOf('SIGPIPE')));
  readonly #stderr = sharesOutput() ? this.#stdout : new Output(process.stderr, () => {});
  readonly #pmi: PmiServer;
  readonly #stalls: Stalls;
  readonly #streams: { readonly source: Readable; readonly flush: () => void }[] = [];
  #anyJoined = false;
  /** A rank that ended well, but without joining the job. */
  #absent: number | undefined;
  #ending: { readonly code: number; readonly cause?: string } | undefined;

  constructor(options: JobOptions) {
    this.#options = options;
    this.#stalls = new Stalls(options.threads?.reduce((sum, count) => sum + count) ?? options.size);
    this.#pmi = new PmiServer(options.size, {
      joined: () => {
        this.#anyJoined = true;
        this.#checkAbsent();
      },
      aborted: (rank, code, culprit) => {
        this.#end(code, `rank ${culprit ?? rank} exited with code ${code}`, 'SIGTERM', rank);
      },
      heard: (news) => {
        if (this.#stalls.hear(news))
          this.#end(1, `the job is deadlocked:${this.#stalls.describe()}`);
      },
    });
  }

  async run(): Promise<number> {
    const { size, timeoutMs } = this.#options;
    this.#forwardSignals();
    if (timeoutMs !== undefined) {
      const cause = (): string => `${describeTimeout(timeoutMs)}:${this.#stalls.describe()}`;
      setTimeout(() => this.#interrupt(TIMED_OUT, cause(), 'SIGTERM'), timeoutMs).unref();
    }
    await Promise.all(Array.from({ length: size }, (_, rank) => this.#supervise(rank)));
    await this.#drain();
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
      else if (!this.#pmi.fenced.has(rank)) this.#absent ??= rank;
      this.#checkAbsent();
    } catch (error) {
      this.#end(1, `${this.#name(rank)} cannot be started: ${messageOf(error)}`);
    }
    // Whatever a rank of a failed job has started goes with it.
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
      // In a process group of its own, a rank gets each signal once, and so do its children.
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

  /** What messages call a process. */
  #name(process: number): string {
    const { threads } = this.#options;
    const first = threads?.slice(0, process).reduce((sum, count) => sum + count, 0) ?? process;
    const count = threads?.[process] ?? 1;
    return count > 1 ? `the process of ranks ${first}-${first + count - 1}` : `rank ${first}`;
  }

  #checkAbsent(): void {
    if (this.#absent === undefined || !this.#anyJoined) return;
    this.#end(1, describeAbsence(this.#absent));
  }

  #forwardSignals(): void {
    for (const signal of ENDING_SIGNALS) {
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

  /** Ends the job from outside, which a reader that takes no output must not prevent. */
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
      // Its whole group has ended.
    }
  }

  /** Reads the ranks' output to its end. A child that outlives its rank may keep that open. */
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
    const patience = new AbortController();
    await Promise.race([ended, delay(LINGER_MS, undefined, { signal: patience.signal })]);
    patience.abort();
    // One more turn of the loop reads all that the ranks themselves left in the sockets.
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
