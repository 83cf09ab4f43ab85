import type { Machine } from './execution.ts';

/** A machine on which anything that can happen next does so by chance. */
export class RandomScheduler implements Machine {
  readonly #random: () => number;
  /** The share of messages that are buffered, and the chance that another rank runs after an action. */
  readonly #buffered: number;
  readonly #switchChance: number;
  /** By rank. */
  readonly #actions: (() => void)[][];
  /** The ranks that have actions, apart from the one that is running. */
  readonly #waiting: number[] = [];
  #running = -1;

  constructor(size: number, random: () => number) {
    this.#random = random;
    this.#buffered = Math.floor(3 * random()) / 2;
    // Switching often between many ranks would spend all the time on cache misses.
    this.#switchChance = (size > 100 ? 0.001 : 1) / 8 ** Math.floor(3 * random());
    this.#actions = Array.from({ length: size }, () => []);
  }

  isEager(): boolean {
    return this.#random() < this.#buffered;
  }

  carry(
    from: number,
    to: number,
    _bytes: number,
    _eager: boolean,
    left: () => void,
    arrived: () => void,
  ): void {
    this.#add(from, () => {
      left();
      this.#add(to, arrived);
    });
  }

  compute(rank: number, _bytes: number, _reduces: boolean, done: () => void): void {
    this.#add(rank, done);
  }

  run(): void {
    while (this.#waiting.length > 0) {
      const rank = (this.#running = this.#draw(this.#waiting));
      const actions = this.#actions[rank];
      do this.#draw(actions)();
      while (actions.length > 0 && this.#random() >= this.#switchChance);
      if (actions.length > 0) this.#waiting.push(rank);
      this.#running = -1;
    }
  }

  #add(rank: number, action: () => void): void {
    if (this.#actions[rank].push(action) === 1 && rank !== this.#running) this.#waiting.push(rank);
  }

  #draw<Item>(items: Item[]): Item {
    const index = Math.floor(this.#random() * items.length);
    const item = items[index];
    items[index] = items[items.length - 1];
    items.pop();
    return item;
  }
}
