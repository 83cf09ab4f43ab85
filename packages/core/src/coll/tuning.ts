import { sameChoice } from '@tsmpi/component';
import type { Choice, Search } from '@tsmpi/component';

/** The settings that a persistent collective runs with, and how they were chosen. */
export interface TuningStatus extends Choice {
  /**
   * `trying` while the tuner runs trials, and `tuned` once it has chosen. `loaded` means that the
   * choice is a saved result, and `untuned` that no trial is made.
   */
  readonly state: 'untuned' | 'trying' | 'tuned' | 'loaded';
}

/**
 * Starts an allreduce that finds the maximum of each time over all ranks, and returns its request.
 */
export type Agree = (times: Float64Array) => { wait(): Float64Array };

/**
 * Runs one rank's part of a search, on the program's own calls. The ranks exchange a round's times
 * during one extra call, and read them at the start of the next. So a start waits only for ranks
 * that have not yet begun a call which this rank has finished, and that call could have waited for
 * them too.
 */
export class Tuning {
  choice: Choice;
  state: TuningStatus['state'];
  #search: Search | undefined;
  #keep: (choice: Choice) => void = () => undefined;
  #round: readonly Choice[] = [];
  /**
   * For each call of the round, this rank's total for its trial so far. The slowest rank of a call
   * varies, so a sum of each call's maximum would count some waiting several times.
   */
  #totals = new Float64Array(0);
  /** How many calls of this round have started. */
  #started = 0;
  /** When the call that is being timed started, in milliseconds. */
  #startedAt: number | undefined;
  #slowest: ReturnType<Agree> | undefined;

  constructor(choice: Choice, state: TuningStatus['state']) {
    this.choice = choice;
    this.state = state;
  }

  /** Starts the search. `keep` is given its result, unless it ends without any trial. */
  begin(search: Search | undefined, keep: (choice: Choice) => void): this {
    this.#search = search;
    this.#keep = keep;
    this.#advance([]);
    return this;
  }

  /** Sets `choice` for the call that starts now. */
  start(agree: Agree): void {
    this.stop();
    if (this.#slowest) {
      const totals = this.#slowest.wait();
      this.#advance(Array.from(totals, (total, call) => total - this.#before(totals, call)));
    }
    if (this.state !== 'trying') return;
    if (this.#started === this.#round.length) {
      this.#slowest = agree(this.#totals);
    } else {
      this.choice = this.#round[this.#started++];
      this.#startedAt = performance.now();
    }
  }

  /** Records the time of the current call. It is called when the wait ends. */
  stop(): void {
    if (this.#startedAt === undefined) return;
    const [call, time] = [this.#started - 1, 1000 * (performance.now() - this.#startedAt)];
    this.#totals[call] = this.#before(this.#totals, call) + time;
    this.#startedAt = undefined;
  }

  /** The total of a call's trial before that call. */
  #before(totals: Float64Array, call: number): number {
    return call > 0 && sameChoice(this.#round[call - 1], this.#round[call]) ? totals[call - 1] : 0;
  }

  #advance(times: readonly number[]): void {
    this.#slowest = undefined;
    const next = this.#search?.next(times);
    if (!next) return;
    if (!next.done) {
      this.state = 'trying';
      this.#round = next.value;
      this.#totals = new Float64Array(next.value.length);
      this.#started = 0;
      return;
    }
    this.choice = next.value;
    if (this.state !== 'trying') return;
    this.state = 'tuned';
    this.#keep(next.value);
  }
}
