import { suggest } from '@tsmpi/component';
import type { Communicator, TypedArray } from '@tsmpi/core';
import type { Block } from '../block.ts';
import { Checks } from '../checks.ts';
import type { WorkerHandle } from './worker-handle.ts';
import type { Stage } from './kernel.ts';
import { tryModes } from './mode-trial.ts';
import type { FixedMode, SolverMode } from './modes.ts';
import { MAX_VALUES } from './commands.ts';
import type { Failure } from './commands.ts';
import { BoundaryPhase, ComputePhase } from './phases.ts';
import { Stopwatch } from './times.ts';
import type { ThreadTimes } from './times.ts';

export interface SolverOptions {
  /**
   * The module whose default export is the `Kernel`: a URL, or a path relative to the working
   * directory.
   */
  readonly kernel: URL | string;
  /** The fields, under the names that the kernel uses. Each must come from `grid.field`. */
  readonly fields: Readonly<Record<string, TypedArray>>;
  /** Passed to the kernel. Each thread gets a structured clone. */
  readonly params?: unknown;
  /** The default is `auto`. All ranks must pass the same mode. */
  readonly mode?: SolverMode;
  /**
   * The number of compute threads, counting the rank's own but not the halo thread. The default is
   * 1.
   */
  readonly threads?: number;
}

/** A solver's worker threads. */
export interface WorkerPool {
  readonly computeThreads: readonly WorkerHandle[];
  readonly halo: WorkerHandle | undefined;
}

interface StageState {
  readonly index: number;
  readonly computePhase: ComputePhase;
  /** Undefined for a stage that reads no ghost. */
  readonly boundaryPhase: BoundaryPhase | undefined;
  mode: FixedMode;
  trial: ReturnType<typeof tryModes> | undefined;
}

/** Runs a kernel's stages on a grid, including their halo exchanges. */
export class Solver {
  readonly #checks: Checks;
  readonly #comm: Communicator;
  readonly #pool: WorkerPool;
  readonly #stages = new Map<string, StageState>();
  readonly #stopwatch = new Stopwatch();
  #stagesMs = 0;
  #freed = false;

  /** @internal */
  constructor(
    comm: Communicator,
    block: Block,
    stages: ReadonlyMap<string, Stage>,
    pool: WorkerPool,
    mode: SolverMode,
  ) {
    this.#checks = new Checks('the solver', comm.rank);
    this.#comm = comm;
    this.#pool = pool;
    for (const [name, stage] of stages) {
      const boundaryPhase =
        stage.reads.length > 0 ? new BoundaryPhase(comm, block, stage, this.#stopwatch) : undefined;
      const trial =
        boundaryPhase && mode === 'auto'
          ? tryModes((times) => comm.allreduce(times, 'max'))
          : undefined;
      this.#stages.set(name, {
        index: this.#stages.size,
        computePhase: new ComputePhase(
          block,
          stage,
          this.#stopwatch,
          0,
          pool.computeThreads.length + 1,
        ),
        boundaryPhase,
        mode: trial?.next().value ?? (boundaryPhase && mode !== 'auto' ? mode : 'plain'),
        trial,
      });
    }
  }

  /**
   * Runs a stage on all cells of the block, and rethrows any error of the kernel. All ranks call
   * it.
   */
  run(stage: string, ...values: number[]): void {
    const state = this.#find(stage);
    const valid = values.length <= MAX_VALUES && values.every((value) => typeof value === 'number');
    this.#checks.require(valid, "a stage's values", `up to ${MAX_VALUES} numbers`, values);
    const start = performance.now();
    try {
      this.#runStage(state, values);
    } finally {
      const time = performance.now() - start;
      this.#stagesMs += time;
      const next = state.trial?.next(time);
      if (next) state.mode = next.value;
      if (next?.done) state.trial = undefined;
    }
  }

  /** How each of this rank's threads has spent the stages so far. The halo thread, if any, is last. */
  times(): ThreadTimes[] {
    const { computeThreads, halo } = this.#pool;
    const times = [this.#stopwatch, ...computeThreads.map(({ stopwatch }) => stopwatch)].map(
      (stopwatch, index) => stopwatch.read(`compute ${index}`, this.#stagesMs),
    );
    return halo ? [...times, halo.stopwatch.read('halo', this.#stagesMs)] : times;
  }

  /**
   * The mode that a stage runs in. It is `auto` while the solver is still timing the candidates.
   */
  modeOf(stage: string): SolverMode {
    const { trial, mode } = this.#find(stage);
    return trial ? 'auto' : mode;
  }

  /** Stops the solver's threads. They also stop when the program ends. */
  free(): void {
    if (this.#freed) return;
    this.#freed = true;
    for (const worker of [...this.#pool.computeThreads, this.#pool.halo]) worker?.stop();
    for (const { boundaryPhase } of this.#stages.values()) boundaryPhase?.exchange.free();
    this.#comm.free();
  }

  #find(stage: string): StageState {
    if (this.#freed) this.#checks.fail('ERR_MPI_STATE', 'it has been freed.');
    return (
      this.#stages.get(stage) ??
      this.#checks.fail(
        'ERR_MPI_ARG',
        `the kernel has no stage "${stage}". ${suggest(String(stage), [...this.#stages.keys()])}`,
      )
    );
  }

  #runStage(
    { index, computePhase, boundaryPhase, mode }: StageState,
    values: readonly number[],
  ): void {
    const { computeThreads } = this.#pool;
    const cells = mode === 'plain' ? 'owned' : 'interior';
    const halo = mode === 'plain' || mode === 'overlapped' ? undefined : this.#pool.halo;
    if (mode === 'plain') boundaryPhase?.fill(values);
    else if (mode === 'overlapped') boundaryPhase?.start();
    else halo?.begin(mode === 'halo-thread' ? 'as-ready' : 'sequential', index, values);

    let failure: Failure | undefined;
    for (const worker of computeThreads) worker.begin(cells, index, values);
    try {
      computePhase.compute(cells, values);
      if (mode === 'overlapped') boundaryPhase?.computeAsReady(values);
    } catch (error) {
      failure = { error };
    }
    // The only synchronization in a stage. Join every worker, so that none is still running when an
    // error reaches the caller.
    for (const worker of halo ? [...computeThreads, halo] : computeThreads) {
      const own = worker.join();
      failure ??= own;
    }
    if (!failure) return;
    boundaryPhase?.exchange.wait();
    throw failure.error;
  }
}
