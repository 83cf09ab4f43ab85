import type { Duplex } from 'node:stream';
import { descriptorAdvice, messageOf } from '@tsmpi/component';
import { WAIT_COMMAND, formatPmiLine } from '@tsmpi/core/internal';
import type { PmiLine, RankStatus } from '@tsmpi/core/internal';
import { DeadlockDetector } from './deadlock.ts';
import { commandOf, environmentOf, spawnedCommandOf } from './job-options.ts';
import type { JobOptions, ProcessCommand } from './job-options.ts';
import { Losses } from './losses.ts';
import { PmiServer } from './pmi-server.ts';
import type { Reply } from './pmi-server.ts';
import { PMI_DESCRIPTOR, RankProcesses } from './rank-processes.ts';
import { listenForSignals } from './signals.ts';
import { Spawns } from './spawns.ts';
import { Streams } from './streams.ts';
import {
  TIMED_OUT,
  describeMissingInit,
  describeSignal,
  describeTimeout,
  exitCodeOf,
} from './termination.ts';

const DEFAULT_GRACE_MS = 1000;
/** After an interrupted job's ranks have exited, how long their output may wait for a reader. */
const FLUSH_MS = 1000;
/** A signal that repeats sooner than this has come by two ways, as it does through `npx`. */
const REPEAT_MS = 200;
/** The errors of a write to a pipe or a socket that has been closed. */
const READER_GONE = ['EPIPE', 'ECONNRESET'];

/** The processes that have been started together, from the index `first` on. */
interface World {
  readonly first: number;
  readonly size: number;
  readonly pmi: PmiServer;
  anyJoined: boolean;
  /** A rank that exited with code 0 without having called `init`. */
  exitedWithoutInit?: number;
}

/** The processes of one job on this host. The first failure terminates them all, unless its ranks tolerate faults. */
class Job {
  readonly #options: JobOptions;
  readonly #processes: RankProcesses;
  readonly #streams: Streams;
  readonly #spawns: Spawns;
  readonly #supervised = new Set<Promise<void>>();
  /** For each process, the index of the application whose Node flags it has. */
  readonly #applications: number[];
  readonly #detector: DeadlockDetector;
  readonly #losses: Losses;
  #onSingletonExit: (() => void) | undefined;
  #ending: { readonly code: number; readonly cause?: string; readonly since: number } | undefined;
  #isInterrupted = false;

  constructor(options: JobOptions) {
    const { processes } = options;
    this.#options = options;
    this.#processes = new RankProcesses(environmentOf(options));
    this.#streams = new Streams(options, (error, target) => this.#outputFailed(error, target));
    this.#detector = new DeadlockDetector(processes.reduce((sum, { ranks }) => sum + ranks, 0));
    this.#losses = new Losses(processes.length);
    this.#applications = processes.map(({ application }) => application);
    this.#spawns = new Spawns({
      start: (name, size, caller) => this.#spawn(name, size, caller),
      kill: (rank) => this.#processes.signal(rank, 'SIGKILL'),
    });
  }

  run(): Promise<number> {
    const { processes, timeoutMs } = this.#options;
    this.#forwardSignals();
    if (timeoutMs !== undefined) {
      const cause = (): string => `${describeTimeout(timeoutMs)}:${this.#detector.describe()}`;
      setTimeout(() => this.#interrupt(TIMED_OUT, cause(), 'SIGTERM'), timeoutMs).unref();
    }
    this.#startWorld(0, processes.length, (index) => commandOf(this.#options, index));
    return this.#finish(true);
  }

  /** The job's one rank is this process's parent. It gets the exit code once it asks for it. */
  async serve(singleton: Duplex): Promise<void> {
    this.#world(0, 1).pmi.serve(0, singleton);
    singleton.write(' ');
    await new Promise<void>((resolve) => singleton.on('close', (this.#onSingletonExit = resolve)));
    this.#spawns.noteEnd(0);
    singleton.end(formatPmiLine({ cmd: 'wait_result', code: await this.#finish(false) }));
  }

  async #finish(listsLosses: boolean): Promise<number> {
    while (this.#supervised.size > 0) await Promise.all(this.#supervised);
    this.#limitFlush();
    await this.#streams.drain();
    await this.#streams.flushed();
    const losses = (listsLosses || this.#losses.exitCode() !== 0) && this.#losses.describe();
    if (losses) this.#streams.line(`tsmpi: ${losses}`);
    const cause = this.#ending?.cause;
    if (cause)
      this.#streams.line(`tsmpi: ${cause.replace(/[^?]$/, '$&.')}${descriptorAdvice(cause)}`);
    await this.#streams.flushed();
    return this.#ending?.code ?? this.#losses.exitCode();
  }

  #world(first: number, size: number): World {
    const pmi = new PmiServer(size, {
      joined: () => {
        world.anyJoined = true;
        this.#checkMissingInit(world);
      },
      aborted: (rank, code, culprit) => {
        const cause = `rank ${culprit ?? first + rank} exited with code ${code}`;
        if (!this.#spawns.absorbs(first + rank, cause))
          this.#end(code, cause, 'SIGTERM', first + rank);
      },
      reported: (status, rank) => this.#onStatus(status, first + rank),
      requested: (rank, request) => this.#onRequest(request, first + rank),
    });
    const world: World = { first, size, pmi, anyJoined: false };
    return world;
  }

  #startWorld(first: number, size: number, command: (index: number) => ProcessCommand): void {
    const world = this.#world(first, size);
    for (let index = first; index < first + size && !this.#ending; index++) {
      const supervised = this.#supervise(world, index, command(index)).then(() => {
        this.#supervised.delete(supervised);
      });
      this.#supervised.add(supervised);
    }
  }

  #spawn(name: string, size: number, caller: number): number[] {
    if (this.#ending || this.#options.hasThreads) return [];
    const first = this.#applications.length;
    const application = this.#applications[caller];
    const ranks = Array.from({ length: size }, () => this.#applications.push(application) - 1);
    this.#detector.add(size);
    this.#losses.size += size;
    this.#startWorld(first, size, () => spawnedCommandOf(this.#options, application, name, first));
    return ranks;
  }

  async #supervise(world: World, index: number, command: ProcessCommand): Promise<void> {
    try {
      const [code, signal] = await this.#start(world, index, command);
      if (signal) this.#failed(index, exitCodeOf(signal), `was killed by ${signal}`, true);
      else if (code) this.#failed(index, code, `exited with code ${code}`, false);
      else if (
        !this.#spawns.absorbs(index, describeMissingInit(index)) &&
        !world.pmi.fenced.has(index - world.first)
      )
        world.exitedWithoutInit ??= index;
      this.#checkMissingInit(world);
    } catch (error) {
      const cause = `${this.#name(index)} cannot be started: ${messageOf(error)}`;
      if (!this.#spawns.absorbs(index, cause)) this.#end(1, cause);
    }
    if (index >= this.#options.processes.length)
      this.#detector.record({ rank: index, hasEnded: true });
    this.#spawns.noteEnd(index);
    // If the job has failed, also kill any processes that the rank started.
    if (this.#ending) this.#processes.signal(index, 'SIGKILL');
    this.#processes.forget(index);
  }

  #failed(index: number, code: number, how: string, wasKilled: boolean): void {
    const spawns = this.#spawns;
    const cause = `${this.#name(index)} ${how}`;
    if (!spawns.absorbs(index, cause)) {
      if (!this.#losses.isTolerated || this.#ending) return this.#end(code, cause);
      const isExcused = spawns.isDependent(index) || (wasKilled && !spawns.isDependedOn(index));
      this.#losses.add(index, code, how, isExcused);
    }
    this.#detector.record({ rank: index, hasEnded: true });
    // A process that the rank has started could keep its connections open.
    this.#processes.signal(index, 'SIGKILL');
  }

  #start(
    { first, size, pmi }: World,
    index: number,
    command: ProcessCommand,
  ): Promise<[number | null, NodeJS.Signals | null]> {
    const input = first === 0 ? this.#streams.inputOf(index) : 'ignore';
    const child = this.#processes.start(index, command, { rank: index - first, size }, input);
    return new Promise((resolve, reject) => {
      child.on('error', reject).on('exit', (...ending) => resolve(ending));
      if (child.pid === undefined) return;
      pmi.serve(index - first, child.stdio[PMI_DESCRIPTOR] as Duplex);
      this.#streams.connect(index, child);
    });
  }

  /** How error messages refer to a process. */
  #name(index: number): string {
    const { firstRank: first, ranks } = this.#options.processes.at(index) ?? {
      firstRank: index,
      ranks: 1,
    };
    return ranks > 1 ? `the process of ranks ${first}-${first + ranks - 1}` : `rank ${first}`;
  }

  #onRequest(request: PmiLine, index: number): Reply | 'later' | undefined {
    if (request.cmd !== WAIT_COMMAND || !this.#onSingletonExit)
      return this.#spawns.answer(index, request);
    this.#onSingletonExit();
    return 'later';
  }

  #onStatus(status: RankStatus, index: number): void {
    if ('refusal' in status) {
      const cause = status.refusal.replace(/\.$/, '');
      return this.#spawns.absorbs(index, cause) ? undefined : this.#end(1, cause);
    }
    if ('kills' in status) return this.#spawns.dismiss(status.kills);
    if ('dependsOn' in status) return this.#spawns.noteDependence(index, status.dependsOn);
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

  #checkMissingInit({ exitedWithoutInit, anyJoined }: World): void {
    if (exitedWithoutInit !== undefined && anyJoined)
      this.#end(1, describeMissingInit(exitedWithoutInit));
  }

  #forwardSignals(): void {
    listenForSignals({
      end: (signal) => {
        // A second Ctrl-C cuts the grace period short. A scheduler may well repeat its SIGTERM.
        const isImpatient = signal !== 'SIGTERM' && signal !== 'SIGHUP';
        if (isImpatient && performance.now() - (this.#ending?.since ?? Infinity) > REPEAT_MS)
          this.#processes.signalAll('SIGKILL');
        this.#interrupt(exitCodeOf(signal), describeSignal(signal), signal);
      },
      forward: (signal) => this.#processes.forward(signal),
    });
    process.on('SIGCONT', () => this.#processes.signalAll('SIGCONT'));
    process.on('SIGTSTP', () => {
      this.#processes.signalAll('SIGSTOP');
      process.kill(process.pid, 'SIGSTOP');
    });
  }

  #end(code: number, cause?: string, signal: NodeJS.Signals = 'SIGTERM', spared?: number): void {
    if (this.#ending) return;
    this.#ending = { code, cause, since: performance.now() };
    this.#processes.signalAll(signal, spared);
    setTimeout(
      () => this.#processes.signalAll('SIGKILL'),
      this.#options.graceMs ?? DEFAULT_GRACE_MS,
    ).unref();
  }

  /** Terminates the job on a signal or a timeout. */
  #interrupt(code: number, cause: string, signal: NodeJS.Signals): void {
    this.#isInterrupted = true;
    this.#end(code, cause, signal);
    this.#limitFlush();
  }

  /** An interrupted command exits even if nothing is reading its output. */
  #limitFlush(): void {
    if (this.#isInterrupted && this.#processes.isEmpty)
      setTimeout(() => process.exit(this.#ending?.code), FLUSH_MS).unref();
  }
}

/** Runs a job to its end, and returns its exit code. */
export function runJob(options: JobOptions): Promise<number> {
  return new Job(options).run();
}

/** Runs the ranks that a program under plain `node` spawns. */
export function serveSingleton(singleton: Duplex, options: JobOptions): Promise<void> {
  return new Job(options).serve(singleton);
}
