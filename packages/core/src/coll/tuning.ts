import type { Choice, Search } from '@tsmpi/component';

/** What a persistent collective runs with, and how that came about. */
export interface TuningStatus extends Choice {
  readonly state: 'untuned' | 'trying' | 'tuned' | 'loaded';
}

/** Starts to find each time's maximum over the ranks, and gives what waits for them. */
export type Agree = (times: Float64Array) => { wait(): Float64Array };

/**
 * Takes one rank through a search, call by call. A round's times are shared during one more call, and
 * read at the start of the next. So a start waits only for ranks that have yet to begin a call which
 * this one has ended, as that call itself might have.
 */
export class Tuning {
  choice: Choice;
  state: TuningStatus['state'];
  #search: Search | undefined;
  #keep: (choice: Choice) => void = () => undefined;
  #round: readonly Choice[] = [];
  #times = new Float64Array(0);
  /** Of this round. */
  #started = 0;
  /** In milliseconds, while a call is being timed. */
  #startedAt: number | undefined;
  #slowest: ReturnType<Agree> | undefined;

  constructor(choice: Choice, state: TuningStatus['state']) {
    this.choice = choice;
    this.state = state;
  }

  /** `keep` gets the result, if anything has been tried. */
  begin(search: Search | undefined, keep: (choice: Choice) => void): this {
    this.#search = search;
    this.#keep = keep;
    this.#advance([]);
    return this;
  }

  /** Sets `choice` for the call that starts now. */
  start(agree: Agree): void {
    this.stop();
    if (this.#slowest) this.#advance(Array.from(this.#slowest.wait()));
    if (this.state !== 'trying') return;
    if (this.#started === this.#round.length) {
      this.#slowest = agree(this.#times);
    } else {
      this.choice = this.#round[this.#started++];
      this.#startedAt = performance.now();
    }
  }

  /** For the end of the wait. */
  stop(): void {
    if (this.#startedAt === undefined) return;
    this.#times[this.#started - 1] = 1000 * (performance.now() - this.#startedAt);
    this.#startedAt = undefined;
  }

  #advance(times: readonly number[]): void {
    this.#slowest = undefined;
    const next = this.#search?.next(times);
    if (!next) return;
    if (!next.done) {
      this.state = 'trying';
      this.#round = next.value;
      this.#times = new Float64Array(next.value.length);
      this.#started = 0;
      return;
    }
    this.choice = next.value;
    if (this.state !== 'trying') return;
    this.state = 'tuned';
    this.#keep(next.value);
  }
}
