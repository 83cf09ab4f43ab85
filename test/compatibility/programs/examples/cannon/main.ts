/**
 * Cannon's matrix multiplication on a square of ranks. Each multiplies the blocks that it has while
 * the next ones travel, so its time shows what a progress engine hides.
 *
 *   tsmpi run -n 4 --mca progress timer examples/cannon/main.ts --size 1024
 */
import { parseArgs } from 'node:util';
import { init, waitAll } from 'tsmpi';
import type { Communicator } from 'tsmpi';
import { blockOf, multiplyAdd } from './blocks.ts';

const REPEATS = 5;

interface Product {
  readonly block: Float64Array;
  readonly timeMs: number;
  readonly waitingMs: number;
}

function multiply(square: Communicator, side: number, edge: number): Product {
  const [row, column] = [Math.floor(square.rank / side), square.rank % side];
  const at = (down: number, across: number): number =>
    ((row + down + side) % side) * side + ((column + across + side) % side);
  // Row i of A starts shifted left by i, and column j of B up by j.
  const skew = (row + column) % side;
  let [a, b] = [blockOf('a', edge, row, skew), blockOf('b', edge, skew, column)];
  let [nextA, nextB] = [a, b].map((model): Float64Array => model.slice());
  const block = new Float64Array(edge * edge);

  square.barrier();
  const start = performance.now();
  let waitingMs = 0;
  for (let step = 1; step < side; step++) {
    const shifts = [
      square.irecv(nextA, at(0, 1), { tag: 0 }),
      square.irecv(nextB, at(1, 0), { tag: 1 }),
      square.isend(a, at(0, -1), { tag: 0 }),
      square.isend(b, at(-1, 0), { tag: 1 }),
    ];
    multiplyAdd(block, a, b, edge);
    const computed = performance.now();
    waitAll(shifts);
    waitingMs += performance.now() - computed;
    [a, b, nextA, nextB] = [nextA, nextB, a, b];
  }
  multiplyAdd(block, a, b, edge);
  const timeMs = square.allreduce(performance.now() - start, 'max');
  return { block, timeMs, waitingMs: square.allreduce(waitingMs, 'sum') / square.size };
}

/** `blocks` holds each rank's in turn. */
function equalsSerial(blocks: Float64Array, side: number, edge: number): boolean {
  const size = side * edge;
  const serial = new Float64Array(size * size);
  multiplyAdd(serial, blockOf('a', size, 0, 0), blockOf('b', size, 0, 0), size);
  return serial.every((value, at) => {
    const [row, column] = [Math.floor(at / size), at % size];
    const rank = Math.floor(row / edge) * side + Math.floor(column / edge);
    return value === blocks[(rank * edge + (row % edge)) * edge + (column % edge)];
  });
}

const mpi = init();
const { world } = mpi;
const { values } = parseArgs({ options: { size: { type: 'string', default: '768' } } });
if (!/^[1-9]\d{0,3}$/.test(values.size))
  throw new RangeError(`--size takes 1 to 9999, not "${values.size}".`);

// Ranks beyond the largest square sit out.
const side = Math.floor(Math.sqrt(world.size));
const square = world.split(world.rank < side * side ? 0 : undefined);
if (square) {
  const edge = Math.ceil(Number(values.size) / side) | 0;
  const products = Array.from({ length: REPEATS }, () => multiply(square, side, edge));
  const { block, timeMs, waitingMs } = products.sort((one, other) => one.timeMs - other.timeMs)[
    REPEATS >> 1
  ];
  const blocks = square.gather(block, 0);
  if (blocks) {
    const right = equalsSerial(blocks, side, edge);
    console.log(
      `${side * edge}² on ${side} × ${side} ranks under ${mpi.stats().progress.engine}: ` +
        `${timeMs.toFixed(0)} ms, of which a rank waits ${waitingMs.toFixed(1)}. ` +
        `It ${right ? 'equals' : 'differs from'} the serial product.`,
    );
    if (!right) process.exitCode = 1;
  }
}
