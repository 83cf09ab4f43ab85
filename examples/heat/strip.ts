import { PROC_NULL, waitAll } from 'tsmpi';
import type { Communicator } from 'tsmpi';

/** The time step over the squared spacing. The scheme is stable up to a quarter. */
export const RATIO = 0.2;

/** One rank's rows of the plate's inner points, with a ghost row above and below. */
export class Strip {
  /** How many rows each rank has. */
  readonly heights: number[];
  /** Both edges included. */
  readonly width: number;
  readonly #comm: Communicator;
  readonly #firstRow: number;
  readonly #rows: number;
  #now: Float64Array;
  #next: Float64Array;

  /** The plate has `size` inner points each way. */
  constructor(comm: Communicator, size: number) {
    const start = (rank: number): number => Math.floor((size * rank) / comm.size);
    this.heights = Array.from({ length: comm.size }, (_, rank) => start(rank + 1) - start(rank));
    this.width = size + 2;
    this.#comm = comm;
    this.#firstRow = start(comm.rank);
    this.#rows = this.heights[comm.rank];
    this.#now = new Float64Array((this.#rows + 2) * this.width);
    this.#next = this.#now.slice();
  }

  /** This rank's own rows. */
  get values(): Float64Array {
    return this.#now.subarray(this.width, -this.width);
  }

  /** A function of x and y at this rank's points, laid out as `values`. */
  sample(field: (x: number, y: number) => number): Float64Array {
    const { width } = this;
    return this.values.map((_, at) => {
      const [column, row] = [at % width, this.#firstRow + 1 + Math.floor(at / width)];
      return column === 0 || column === width - 1
        ? 0
        : field(column / (width - 1), row / (width - 1));
    });
  }

  /** Advances by one time step. The inner rows are computed while the ghost rows travel. */
  step(): void {
    const comm = this.#comm;
    const last = this.#rows;
    const above = comm.rank > 0 ? comm.rank - 1 : PROC_NULL;
    const below = comm.rank < comm.size - 1 ? comm.rank + 1 : PROC_NULL;
    const row = (index: number): Float64Array =>
      this.#now.subarray(index * this.width, (index + 1) * this.width);

    const requests = [
      comm.irecv(row(0), above),
      comm.irecv(row(last + 1), below),
      comm.isend(row(1), above),
      comm.isend(row(last), below),
    ];
    for (let index = 2; index < last; index++) this.#diffuse(index);
    waitAll(requests);
    this.#diffuse(1);
    this.#diffuse(last);
    [this.#now, this.#next] = [this.#next, this.#now];
  }

  #diffuse(row: number): void {
    const { width } = this;
    const now = this.#now;
    const next = this.#next;
    for (let at = row * width + 1; at < (row + 1) * width - 1; at++) {
      const around = now[at - 1] + now[at + 1] + now[at - width] + now[at + width];
      next[at] = now[at] + RATIO * (around - 4 * now[at]);
    }
  }
}
