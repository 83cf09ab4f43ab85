import { constants } from 'node:buffer';
import { describeValue, messageOf } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';
import type { Stats } from '@tsmpi/pml';
import { Communicator } from './communicator.ts';
import { Group } from '../base/group.ts';
import { CommState } from '../comm/comm-state.ts';
import { SELF_CONTEXT } from '../comm/contexts.ts';
import { inspectAs } from '../base/inspect.ts';
import { notice } from '../base/notice.ts';
import { isDetached, isTypedArray } from '../base/typed-arrays.ts';
import type { ArrayType, TypedArray } from '../base/typed-arrays.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { shareRank } from './share.ts';
import type { RankHandle, ShareOptions, ThreadConfig } from './share.ts';
import { SignalWatch, checkSignals } from './signal-watch.ts';
import { settle } from '../engine/settle.ts';

const MAX_BYTES = constants.MAX_LENGTH;

/** @internal What `Mpi` needs from the code that started the rank. */
export interface RankServices {
  readonly threadConfig: ThreadConfig;
  stats(): Stats;
  /** Finishes what the other ranks need of this one, besides its messages. */
  prepareToLeave(): void;
  /** Tells the launcher that this rank has finalized. */
  leaveJob(): void;
  /** Asks the launcher to end the whole job with this exit code, once this process exits. */
  abortAtExit(code: number): void;
}

/** One rank's view of the job, as `init` returns it. */
export class Mpi {
  /** The communicator of all ranks that were started together with this one. */
  readonly world: Communicator;
  /** On a rank that `spawn` has started: the communicator that `spawn` returned to its callers. */
  readonly parent: Communicator | undefined;
  /** How the job's ranks are spread over its hosts. */
  readonly job: Job;
  readonly #engine: RankEngine;
  readonly #services: RankServices;
  #self: Communicator | undefined;
  #aborted = false;

  /** @internal */
  constructor(
    world: Communicator,
    parent: Communicator | undefined,
    job: Job,
    services: RankServices,
  ) {
    this.world = world;
    this.parent = parent;
    this.job = job;
    this.#engine = world.state.engine;
    this.#services = services;
  }

  /** @internal Leaves the job, as the thread exits with this code. */
  exit(code: number): void {
    if (this.finalized) return;
    // After a failure, finalizing could block, and not every launcher ends the job by itself.
    if (code === 0 && !this.#aborted) this.finalize();
    else if (this.#aborted || !this.#engine.faults) this.#services.abortAtExit(code & 0xff);
  }

  /** The communicator that has only this rank. */
  get self(): Communicator {
    if (this.#self) return this.#self;
    const engine = this.#engine;
    engine.enter('self');
    const state = new CommState(
      engine,
      new Group(Int32Array.of(engine.rank), engine.rank),
      SELF_CONTEXT,
    );
    state.isPermanent = true;
    return (this.#self = new Communicator(state, this.world.shared));
  }

  /** Whether `finalize` has run. */
  get finalized(): boolean {
    return this.#engine.state === 'finalized';
  }

  /**
   * Allocates a zeroed, page-aligned array that the other ranks of this host can copy to and from
   * directly. On Node 20 it can hold up to 4 GiB.
   */
  alloc<Data extends TypedArray>(
    type: ArrayType<Data> | { alloc(size: number): Data },
    length: number,
  ): Data {
    const Type = type as ArrayType<Data>;
    const engine = this.#engine;
    engine.enter('alloc');
    if (typeof Type !== 'function' || !(Type.BYTES_PER_ELEMENT > 0)) {
      engine.fail(
        'ERR_MPI_TYPE',
        'alloc',
        `the type must be one such as Float64Array, not ${describeValue(Type)}.`,
      );
    }
    if (!Number.isSafeInteger(length) || length < 0) {
      engine.fail(
        'ERR_MPI_COUNT',
        'alloc',
        `the length must be a whole number from 0, not ${describeValue(length)}.`,
      );
    }
    const bytes = length * Type.BYTES_PER_ELEMENT;
    let memory: ArrayBuffer;
    try {
      if (bytes > MAX_BYTES)
        throw new RangeError(`this Node allows ${MAX_BYTES} in one such array`);
      memory = engine.heap.allocate(bytes);
    } catch (error) {
      return engine.fail(
        'ERR_MPI_NO_MEM',
        'alloc',
        `${bytes} bytes cannot be allocated: ${messageOf(error)}. ${this.stats().heapBytes} are in arrays that have not been freed.`,
      );
    }
    return (Type as unknown) === Buffer
      ? (Buffer.from(memory, 0, length) as TypedArray as Data)
      : new Type(memory, 0, length);
  }

  /**
   * Frees an array from `alloc` at once. All views of it become empty. Without this call the
   * garbage collector frees the array, even in a loop that never yields.
   */
  free(array: TypedArray): void {
    const engine = this.#engine;
    if (!this.finalized) engine.enter('free');
    const refuse = (cause: string): never => engine.fail('ERR_MPI_BUFFER', 'free', cause);
    if (!isTypedArray(array)) refuse(`it takes an array from alloc, not ${describeValue(array)}.`);
    if (isDetached(array)) refuse('the array has been freed already.');
    settle(new Uint8Array(array.buffer));
    if (engine.uses(array.buffer))
      refuse('an operation on the array is pending. Wait for it first.');
    if (!this.finalized && engine.isInWindow(array.buffer))
      refuse('a window exposes the array, or has an access to flush that uses it.');
    if (!this.finalized) this.world.shared.guards?.endRecording();
    if (!engine.heap.free(array.buffer)) refuse('the array does not come from alloc.');
  }

  /**
   * Returns a handle with which a worker thread can `attach` to this rank and communicate on its
   * behalf. This call connects to every rank of the communicator.
   */
  share(options: ShareOptions = {}): RankHandle {
    return shareRank(this.world, this.job, this.#services.threadConfig, options);
  }

  /** Under `--mca transparent on`: waits until a system call can use the array, and returns it. */
  settle<Data extends TypedArray>(array: Data): Data {
    return settle(array);
  }

  /** Counts of what this rank has done so far, and its transport to each peer. */
  stats(): Stats {
    return this.#services.stats();
  }

  /**
   * Keeps these signals from ending this rank, and notices them even while the event loop does not
   * run. A signal does not interrupt a blocking call. Listeners from `process.on` still get it.
   */
  watchSignals(signals: readonly NodeJS.Signals[]): SignalWatch {
    const problem = checkSignals(signals);
    if (problem) this.#engine.fail('ERR_MPI_ARG', 'watchSignals', problem);
    return new SignalWatch(signals, this.job.threads !== undefined);
  }

  /** Ends every rank of the job at once, with this exit code. */
  abort(code: number = 1): never {
    // An exit code is one byte, and a failure must not wrap around to success.
    const exitCode = code === 0 ? 0 : Number(code) & 0xff || 1;
    this.#aborted = true;
    notice(`rank ${this.#engine.rank} called abort(${code}).`);
    return process.exit(exitCode);
  }

  /**
   * Finishes this rank's sends, cancels its receives, and leaves the job. It is not a barrier. It
   * runs by itself when the program exits with code 0, after the program's `exit` listeners.
   */
  finalize(): void {
    if (this.finalized) return;
    const engine = this.#engine;
    engine.enter('finalize');
    this.#services.prepareToLeave();
    for (const hooks of engine.hooks) hooks.finalizing?.();
    this.world.shared.guards?.finish();
    engine.observe('finalize', undefined, () => engine.finalize());
    this.#services.leaveJob();
  }
}

inspectAs(Mpi, 'Mpi', ({ world, job, finalized }) => ({ world, job, finalized }));
