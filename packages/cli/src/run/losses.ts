/** The ranks that a job under `--with-ft ulfm` has lost, and its exit code. */
export class Losses {
  /** Whether the job goes on after a death. It does once all ranks have connected. */
  isTolerated = false;
  /** It grows as ranks are spawned. */
  size: number;
  readonly #lost = new Map<
    number,
    { readonly code: number; readonly how: string; readonly isExcused: boolean }
  >();
  readonly #acknowledged = new Set<number>();

  constructor(size: number) {
    this.size = size;
  }

  /** `how` follows the rank's name, as in "was killed by SIGKILL". An excused loss is no failure of the job. */
  add(rank: number, code: number, how: string, isExcused: boolean): void {
    this.#lost.set(rank, { code, how, isExcused });
  }

  acknowledge(ranks: readonly number[]): void {
    for (const rank of ranks) this.#acknowledged.add(rank);
  }

  /**
   * A rank that exits with an error may be a survivor that has ended badly. So that is the job's exit
   * code, unless another rank has dealt with its loss. It is a failure too if no rank has survived.
   */
  exitCode(): number {
    const all = [...this.#lost];
    const unhandled = all.find(
      ([rank, { isExcused }]) => !isExcused && !this.#acknowledged.has(rank),
    );
    return (unhandled ?? (all.length === this.size ? all.at(-1) : undefined))?.[1].code ?? 0;
  }

  describe(): string | undefined {
    if (this.#lost.size === 0) return undefined;
    const lines = [...this.#lost].map(([rank, { how }]) => `\n  rank ${rank} ${how}`);
    return `the job has lost ${this.#lost.size} of its ${this.size} ranks:${lines.join('')}`;
  }
}
