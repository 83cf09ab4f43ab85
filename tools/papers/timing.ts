/** How the ranks of an experiment spend time, and measure it. */
import { existsSync } from 'node:fs';
import type { Communicator } from 'tsmpi';
import { median } from '../median.ts';

const NEVER_SET = new Int32Array(new SharedArrayBuffer(4));

/** Stands for computation on a core that the machine lacks. */
export function sleep(ms: number): void {
  if (ms > 0) Atomics.wait(NEVER_SET, 0, 0, ms);
}

/** Returns a `sleep` for many short stretches. It takes what one has overslept off the next. */
export function exactSleep(): (ms: number) => void {
  let overslept = 0;
  return (ms) => {
    const wanted = ms - overslept;
    overslept = Math.min(timeOf(() => sleep(wanted)) - wanted, 1);
  };
}

/** Computes on so many of the rank's cores in tools/beds/manycore. */
export function computeEmulated(ms: number, threads = 1): void {
  if (!existsSync(`/manycore/compute/${threads}/${Math.round(1000 * ms)}`))
    throw new Error('This job must run in tools/beds/manycore.');
}

function spin(turns: number): number {
  let value = 1;
  for (let turn = 0; turn < turns; turn++) value = Math.sqrt(value + turn);
  return value;
}

/**
 * Returns a function that does as much arithmetic as takes so many milliseconds on a free core. So
 * whatever takes the core from it makes it longer. All ranks call this.
 */
export function arithmetic(world: Communicator): (ms: number) => void {
  const TURNS = 1e5;
  const fastest = Math.min(...repeat(50, () => timeOf(() => spin(TURNS))));
  const turnsPerMs = world.allreduce(TURNS / fastest, 'max');
  return (ms) => void spin(Math.round(ms * turnsPerMs));
}

export function repeat<Value>(count: number, action: (turn: number) => Value): Value[] {
  return Array.from({ length: count }, (_, turn) => action(turn));
}

export function timeOf(action: () => unknown): number {
  const start = performance.now();
  action();
  return performance.now() - start;
}

/** The slowest rank's milliseconds for a step that all begin together. */
export function slowest(world: Communicator, step: () => unknown): number {
  world.barrier();
  return world.allreduce(timeOf(step), 'max');
}

/** The median of that over some samples. */
export function typical(world: Communicator, samples: number, step: () => unknown): number {
  return median(repeat(samples, () => slowest(world, step)));
}

/** The share of the shorter activity's time that is saved when both run together. */
export function overlapOf(oneMs: number, otherMs: number, togetherMs: number): number {
  return Math.min(Math.max((oneMs + otherMs - togetherMs) / Math.min(oneMs, otherMs), 0), 1);
}
