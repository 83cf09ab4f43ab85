/**
 * Conjugate gradients for Poisson's equation on a square, with the five-point stencil and 1 on the right.
 * Each rank has a band of rows. conjugate_gradient.h and conjugate_gradient.py have the same solver.
 */
import { PROC_NULL } from 'tsmpi';
import type { Communicator } from 'tsmpi';

const ITERATIONS = 50;

/** `to` becomes the matrix times `from`. Both have a border of one cell. */
function multiply(from: Float64Array, to: Float64Array, rows: number, edge: number): void {
  const width = edge + 2;
  for (let row = 1; row <= rows; row++)
    for (let at = row * width + 1; at <= row * width + edge; at++)
      to[at] = 4 * from[at] - from[at - 1] - from[at + 1] - from[at - width] - from[at + width];
}

function dot(one: Float64Array, other: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < one.length; at++) sum += one[at] * other[at];
  return sum;
}

/** `to` becomes `one` plus `factor` times `other`. */
function combine(to: Float64Array, one: Float64Array, factor: number, other: Float64Array): void {
  for (let at = 0; at < to.length; at++) to[at] = one[at] + factor * other[at];
}

/** Returns a function that does `ITERATIONS` from a guess of 0, and gives the ms that it has spent in communication. */
export function prepareSolver(comm: Communicator, edge: number): () => number {
  const { rank, size } = comm;
  const [rows, width] = [edge / size, edge + 2];
  const [above, below] = [rank > 0 ? rank - 1 : PROC_NULL, rank < size - 1 ? rank + 1 : PROC_NULL];
  const [right, solution, residual, direction, product] = Array.from(
    { length: 5 },
    () => new Float64Array((rows + 2) * width),
  );
  const rowOf = (field: Float64Array, row: number): Float64Array =>
    field.subarray(row * width, (row + 1) * width);
  for (let row = 1; row <= rows; row++) rowOf(right, row).fill(1, 1, edge + 1);
  const [top, first, last, bottom] = [0, 1, rows, rows + 1].map((row) => rowOf(direction, row));
  let communicatingMs = 0;
  let squares = 0;

  const multiplyDirection = (): void => {
    const start = performance.now();
    comm.sendrecv(first, above, bottom, below);
    comm.sendrecv(last, below, top, above);
    communicatingMs += performance.now() - start;
    multiply(direction, product, rows, edge);
  };
  const globalDot = (one: Float64Array, other: Float64Array): number => {
    const own = dot(one, other);
    const start = performance.now();
    const sum = comm.allreduce(own, 'sum');
    communicatingMs += performance.now() - start;
    return sum;
  };
  const solve = (): number => {
    communicatingMs = 0;
    solution.fill(0);
    residual.set(right);
    direction.set(right);
    squares = globalDot(residual, residual);
    for (let iteration = 0; iteration < ITERATIONS; iteration++) {
      multiplyDirection();
      const step = squares / globalDot(direction, product);
      combine(solution, solution, step, direction);
      combine(residual, residual, -step, product);
      const before = squares;
      squares = globalDot(residual, residual);
      combine(direction, residual, squares / before, direction);
    }
    return communicatingMs;
  };

  // The residual that the iterations have kept must be that of their solution.
  solve();
  direction.set(solution);
  multiplyDirection();
  combine(residual, right, -1, product);
  if (!(Math.abs(globalDot(residual, residual) / squares - 1) < 1e-6))
    throw new Error('the solver is wrong');
  return solve;
}
