/**
 * One rank's part in an agreement that survives any deaths, after the early-returning algorithm of
 * Herault et al. Values go up a binary tree, and the root's decision comes down: 2 log₂ p steps.
 *
 * A rank's parent is its nearest living ancestor, or else the lowest living rank. Whenever that changes,
 * the rank tells its new parent what it has: its value, or the decision. So a new root hears of any decision
 * that a survivor has, before it can make another. A rank that has decided must go on calling `receive` and `step`.
 */

export enum Vote {
  /** The merged values of the sender and all below it. */
  Value,
  Decision,
}

export interface Surroundings<Value> {
  readonly rank: number;
  readonly size: number;
  /** It is true only of a rank that has died or ended, and it stays true. In time every rank learns of each. */
  isGone(rank: number): boolean;
  /** It may get a value more than once. */
  merge(one: Value, other: Value): Value;
  /** Messages between two ranks keep their order. */
  send(to: number, vote: Vote, value: Value): void;
}

const NOBODY = -1;

export class Agreement<Value> {
  /** The decision, once `isDecided`. */
  value: Value;
  isDecided = false;
  /** The ranks that have sent their values, and wait for the decision. */
  waiting = new Set<number>();
  /** The last parent that has been told what this rank has. */
  told = NOBODY;
  readonly around: Surroundings<Value>;

  constructor(around: Surroundings<Value>, value: Value) {
    this.around = around;
    this.value = value;
  }

  receive(from: number, vote: Vote, value: Value): void {
    // A dead rank's decision may be one that the living have replaced.
    if (this.around.isGone(from)) return;
    if (vote === Vote.Value) this.waiting.add(from);
    if (!this.isDecided) {
      this.isDecided = vote === Vote.Decision;
      this.value = this.isDecided ? value : this.around.merge(this.value, value);
    }
    this.step();
  }

  /** Call it at the start, and after learning of a death. */
  step(): void {
    const { around, waiting } = this;
    const parent = this.parent();
    if (!this.isDecided) {
      if (!this.children(parent === NOBODY).every((child) => waiting.has(child))) return;
      this.isDecided = parent === NOBODY;
    }
    if (parent !== this.told && parent !== NOBODY)
      around.send(parent, this.isDecided ? Vote.Decision : Vote.Value, this.value);
    this.told = parent;
    if (!this.isDecided) return;
    for (const child of waiting)
      if (!around.isGone(child)) around.send(child, Vote.Decision, this.value);
    waiting.clear();
  }

  private parent(): number {
    const { around } = this;
    for (let above = around.rank; above > 0;)
      if (!around.isGone((above = (above - 1) >> 1))) return above;
    for (let lower = 0; lower < around.rank; lower++) if (!around.isGone(lower)) return lower;
    return NOBODY;
  }

  private children(isRoot: boolean): number[] {
    const { around } = this;
    // The root also has all ranks that have no living ancestor.
    const nearest = (rank: number): number[] =>
      rank >= around.size
        ? []
        : rank === around.rank || around.isGone(rank)
          ? [...nearest(2 * rank + 1), ...nearest(2 * rank + 2)]
          : [rank];
    return nearest(isRoot ? 0 : around.rank);
  }
}
