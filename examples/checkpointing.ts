/**
 * The flags that the simulations have in common.
 *
 *   --checkpoint FOLDER   Saves there at the end, on SIGUSR1, and on SIGTERM, which then ends the run.
 *   --every N             Also saves after every N steps, while the run goes on.
 *   --restart [FOLDER]    Goes on from the newest checkpoint. The default folder is that of --checkpoint.
 */
import { isaveCheckpoint, openCheckpoint } from 'tsmpi';
import type { Checkpoint, CheckpointContents, Mpi, Request, SignalWatch } from 'tsmpi';

/** For `parseArgs`, which must allow positionals. */
export const CHECKPOINT_FLAGS = {
  checkpoint: { type: 'string' },
  every: { type: 'string' },
  restart: { type: 'boolean' },
} as const;

export interface CheckpointOptions {
  readonly folder: string | undefined;
  readonly every: number;
  readonly restartFrom: string | undefined;
}

export function checkpointOptions(
  { checkpoint, every, restart }: { checkpoint?: string; every?: string; restart?: boolean },
  positionals: readonly string[],
): CheckpointOptions {
  if (positionals.length > Number(restart === true))
    throw new Error(`"${positionals.at(-1)}" belongs to no flag.`);
  if (every !== undefined && !(checkpoint && /^[1-9]\d*$/.test(every)))
    throw new Error('--every takes a whole number from 1, and needs --checkpoint.');
  const restartFrom = restart ? (positionals.at(0) ?? checkpoint) : undefined;
  if (restart && restartFrom === undefined)
    throw new Error('--restart needs a folder, or --checkpoint.');
  return { folder: checkpoint, every: Number(every ?? Infinity), restartFrom };
}

/** `problem` has the settings that a restart must share with the run that it continues. */
interface Meta {
  readonly step: number;
  readonly problem: string;
}

const [SAVE, STOP] = [1, 2];

export class Checkpoints {
  readonly #mpi: Mpi;
  readonly #options: CheckpointOptions;
  readonly #problem: string;
  readonly #stop: SignalWatch | undefined;
  #save: SignalWatch | undefined;
  #pending: Request<string> | undefined;

  constructor(mpi: Mpi, options: CheckpointOptions, problem: string) {
    this.#mpi = mpi;
    this.#options = options;
    this.#problem = problem;
    if (options.folder === undefined) return;
    this.#stop = mpi.watchSignals(['SIGTERM']);
    this.#save = mpi.watchSignals(['SIGUSR1']);
    // From here on, a signal ends no rank.
    mpi.world.barrier();
  }

  /** With `--restart`, it has `read` take the state from the newest checkpoint. Returns the steps that are done. */
  restore(read: (saved: Checkpoint) => void): number {
    const { restartFrom } = this.#options;
    if (restartFrom === undefined) return 0;
    const saved = openCheckpoint<Meta>(this.#mpi.world, restartFrom);
    if (!saved) {
      this.#say(`${restartFrom} has no checkpoint, so the run starts from the beginning`);
      return 0;
    }
    const { step, problem } = saved.meta;
    if (problem !== this.#problem)
      throw new Error(`${saved.path} is for ${problem}, but this run has ${this.#problem}.`);
    read(saved);
    this.#say(`Restarting after step ${step}, from ${saved.path}`);
    return step;
  }

  /** All ranks call it after each step. After SIGTERM it does not return. */
  afterStep(step: number, isLast: boolean, state: () => CheckpointContents): void {
    const { folder, every } = this.#options;
    if (folder === undefined) return;
    const mpi = this.#mpi;
    // A signal reaches the ranks in different steps, so they agree on what it asks for.
    const wish = mpi.world.allreduce(
      this.#stop?.received ? STOP : this.#save?.received ? SAVE : 0,
      'max',
    );
    if (wish === 0 && !isLast && step % every !== 0) return;
    this.#pending?.wait();
    const meta: Meta = { step, problem: this.#problem };
    this.#pending = isaveCheckpoint(mpi.world, folder, { ...state(), meta });
    if (wish === 0 && !isLast) return;
    // A new watch notices the next signal. It starts before the old one ends, so none is fatal.
    const earlier = this.#save;
    this.#save = mpi.watchSignals(['SIGUSR1']);
    earlier?.close();
    this.#say(`Saved step ${step} in ${this.#pending.wait()}`);
    if (wish === STOP) process.exit(0);
  }

  #say(text: string): void {
    if (this.#mpi.world.rank === 0) console.log(text);
  }
}
