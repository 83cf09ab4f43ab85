import { createGrid } from 'tsmpi';
import type { Communicator, Exchange, Grid, Region } from 'tsmpi';

/** The time step over the squared spacing. The scheme is stable up to a quarter. */
export const RATIO = 0.2;

interface Layer {
  readonly values: Float64Array;
  readonly exchange: Exchange;
}

/** One rank's block of the plate's inner points. The ghosts beyond its edges stay at zero. */
export class Plate {
  readonly #grid: Grid;
  #now: Layer;
  #next: Layer;

  /** The plate has `size` inner points each way. */
  constructor(comm: Communicator, size: number) {
    const grid = (this.#grid = createGrid(comm, { shape: [size, size] }));
    [this.#now, this.#next] = [grid.field(Float64Array), grid.field(Float64Array)].map(
      (values) => ({
        values,
        exchange: grid.exchange([values], { neighbors: 'faces' }),
      }),
    );
  }

  /** Takes the whole plate from rank 0. */
  scatter(whole: Float64Array | undefined): void {
    this.#grid.scatter(whole, this.#now.values, 0);
  }

  /** Gives rank 0 the whole plate. */
  gather(): Float64Array | undefined {
    return this.#grid.gather(this.#now.values, 0);
  }

  /** Advances by one time step. The interior is computed while the ghosts travel. */
  step(): void {
    const { exchange } = this.#now;
    exchange.start();
    this.#diffuse(this.#grid.interior);
    for (const region of exchange.ready()) this.#diffuse(region);
    [this.#now, this.#next] = [this.#next, this.#now];
  }

  #diffuse({ start, end }: Region): void {
    const [width] = this.#grid.strides;
    const now = this.#now.values;
    const next = this.#next.values;
    for (let row = start[0]; row < end[0]; row++) {
      for (let at = row * width + start[1]; at < row * width + end[1]; at++) {
        const around = now[at - 1] + now[at + 1] + now[at - width] + now[at + width];
        next[at] = now[at] + RATIO * (around - 4 * now[at]);
      }
    }
  }
}
