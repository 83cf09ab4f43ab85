import { suggest } from '@tsmpi/component';
import type { Communicator, TypedArray } from '@tsmpi/core';
import type { Block } from '../block.ts';
import { Checks } from '../checks.ts';
import type { Hand } from './hand.ts';
import type { Stage } from './kernel.ts';
import { tryModes } from './mode-trial.ts';
import type { FixedMode, SolverMode } from './modes.ts';
import { MOST_VALUES } from './orders.ts';
import type { Failure } from './orders.ts';
import { Rim, Share } from './sweep.ts';

export interface SolverOptions {
  /** The module whose default export is the `Kernel`: a URL, or a path from the working folder. */
  readonly kernel: URL | string;
  /** By the names that the kernel knows them by. They come from `grid.field`. */
  readonly fields: Readonly<Record<string, TypedArray>>;
  /** Each thread's kernel gets a structured clone. */
  readonly params?: unknown;
  /** The default is `auto`. It is the same on all ranks. */
  readonly mode?: SolverMode;
  /** The compute threads, with the rank's own and without the halo thread. The default is 1. */
  readonly threads?: number;
}

/** The threads besides the rank's own. */
export interface Crew {
  readonly computers: readonly Hand[];
  readonly halo: Hand | undefined;
}

interface Sweep {
  readonly index: number;
  readonly share: Share;
  /** Undefined for a stage that reads no ghost. */
  readonly rim: Rim | undefined;
  mode: FixedMode;
  trial: ReturnType<typeof tryModes> | undefined;
}

/** Runs a kernel's stages on a grid, with all their communication. */
export class Solver {
  readonly #checks: Checks;
  readonly #comm: Communicator;
  readonly #crew: Crew;
  readonly #sweeps = new Map<string, Sweep>();
  #freed = false;

  /** @internal */
  constructor(
    comm: Communicator,
    block: Block,
    stages: ReadonlyMap<string, Stage>,
    crew: Crew,
    mode: SolverMode,
  ) {
    this.#checks = new Checks('the solver', comm.rank);
    this.#comm = comm;
    this.#crew = crew;
    for (const [name, stage] of stages) {
      const rim = stage.reads.length > 0 ? new Rim(comm, block, stage) : undefined;
      const trial =
        rim && mode === 'auto' ? tryModes((times) => comm.allreduce(times, 'max')) : undefined;
      this.#sweeps.set(name, {
        index: this.#sweeps.size,
        share: new Share(block, stage, 0, crew.computers.length + 1),
        rim,
        mode: trial?.next().value ?? (rim && mode !== 'auto' ? mode : 'plain'),
        trial,
      });
    }
  }

  /** Runs a stage on all of the block's cells, and throws what the kernel does. All ranks call it. */
  run(stage: string, ...values: number[]): void {
    const sweep = this.#find(stage);
    const valid =
      values.length <= MOST_VALUES && values.every((value) => typeof value === 'number');
    this.#checks.require(valid, "a stage's values", `up to ${MOST_VALUES} numbers`, values);
    if (!sweep.trial) return this.#sweep(sweep, values);
    const start = performance.now();
    try {
      this.#sweep(sweep, values);
    } finally {
      const next = sweep.trial.next(performance.now() - start);
      sweep.mode = next.value;
      if (next.done) sweep.trial = undefined;
    }
  }

  /** It is `auto` while the stage is still trying the others. */
  modeOf(stage: string): SolverMode {
    const { trial, mode } = this.#find(stage);
    return trial ? 'auto' : mode;
  }

  /** Ends its threads. They also end with the program. */
  free(): void {
    if (this.#freed) return;
    this.#freed = true;
    for (const hand of [...this.#crew.computers, this.#crew.halo]) hand?.stop();
    for (const { rim } of this.#sweeps.values()) rim?.exchange.free();
    this.#comm.free();
  }

  #find(stage: string): Sweep {
    if (this.#freed) this.#checks.fail('ERR_MPI_STATE', 'it has been freed.');
    return (
      this.#sweeps.get(stage) ??
      this.#checks.fail(
        'ERR_MPI_ARG',
        `the kernel has no stage "${stage}". ${suggest(String(stage), [...this.#sweeps.keys()])}`,
      )
    );
  }

  #sweep({ index, share, rim, mode }: Sweep, values: readonly number[]): void {
    const { computers } = this.#crew;
    const cells = mode === 'plain' ? 'owned' : 'interior';
    const halo = mode === 'plain' || mode === 'overlapped' ? undefined : this.#crew.halo;
    if (mode === 'plain') rim?.fill(values);
    else if (mode === 'overlapped') void rim?.exchange.start();
    else halo?.begin(mode === 'halo-thread' ? 'as-ready' : 'in-turn', index, values);

    let failure: Failure | undefined;
    for (const hand of computers) hand.begin(cells, index, values);
    try {
      share.compute(cells, values);
      if (mode === 'overlapped') rim?.computeAsReady(values);
    } catch (error) {
      failure = { error };
    }
    // The stage's one synchronisation. Nothing is left running when an error reaches the caller.
    for (const hand of halo ? [...computers, halo] : computers) {
      const own = hand.join();
      failure ??= own;
    }
    if (!failure) return;
    rim?.exchange.wait();
    throw failure.error;
  }
}
