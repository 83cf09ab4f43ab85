import { add, multiply } from './value.ts';
import type { Value } from './value.ts';

type Counts = ReadonlyMap<number, number>;

/** Numbers a plan's messages to each peer, or from each. */
export class Ordinals {
  #counts = new Map<number, number>();
  #loop: { readonly counter: Value; readonly strides: Counts } | undefined;

  /** How many messages each peer has had. */
  snapshot(): Counts {
    return new Map(this.#counts);
  }

  /** How many each peer has had since a snapshot. */
  since(earlier: Counts): Counts {
    return new Map(
      [...this.#counts].map(([peer, count]) => [peer, count - (earlier.get(peer) ?? 0)]),
    );
  }

  next(peer: number): Value {
    const ordinal = this.#counts.get(peer) ?? 0;
    this.#counts.set(peer, ordinal + 1);
    const loop = this.#loop;
    return loop ? add(multiply(loop.counter, loop.strides.get(peer) ?? 0), ordinal) : ordinal;
  }

  /** Until `leaveLoop`, each number grows by its peer's stride from one iteration to the next. */
  enterLoop(counter: Value, strides: Counts): void {
    this.#loop = { counter, strides };
  }

  /** Goes on as if so many iterations had followed the snapshot. */
  leaveLoop(before: Counts, iterations: number): void {
    const strides = this.#loop?.strides;
    this.#counts = new Map(
      [...before].map(([peer, count]) => [peer, count + iterations * (strides?.get(peer) ?? 0)]),
    );
    this.#loop = undefined;
  }
}
