/** What the two kernels do alike: choosing a class, timing, and reporting. */
import { parseArgs } from 'node:util';
import type { Communicator } from 'tsmpi';

export function chooseClass<Class>(classes: Readonly<Record<string, Class>>): [string, Class] {
  const { values } = parseArgs({ options: { class: { type: 'string', default: 'S' } } });
  const name = values.class.toUpperCase();
  if (!Object.hasOwn(classes, name))
    throw new Error(`--class is one of ${Object.keys(classes).join(', ')}, not "${values.class}".`);
  return [name, classes[name]];
}

/** The slowest rank's seconds. */
export function timed(world: Communicator, work: () => void): number {
  world.barrier();
  const start = performance.now();
  work();
  return world.allreduce(performance.now() - start, 'max') / 1000;
}

/** The job fails unless every rank has verified. */
export function report(
  world: Communicator,
  title: string,
  seconds: number,
  verified: boolean,
): void {
  const all = world.allreduce(Number(verified), 'land') === 1;
  if (world.rank !== 0) return;
  console.log(
    `${title} on ${world.size} ${world.size > 1 ? 'ranks' : 'rank'}: ${seconds.toFixed(4)} s, ${all ? 'verified' : 'WRONG'}`,
  );
  if (!all) process.exitCode = 1;
}
