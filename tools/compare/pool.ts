/**
 * `node pool.js tsmpi|piscina CASE…` prints the time per task of a pool of two workers, in µs. A case's figure is the
 * median of several rounds, each of which takes at least a quarter of a second.
 */
import { Piscina } from 'piscina';
import { createPool } from 'tsmpi';

const WORKERS = 2;
const ROUNDS = 5;
const ROUND_MS = 250;
/** Piscina has no `map`. It gets this many tasks at a time, which keeps it busy and its memory small. */
const IN_FLIGHT = 16;
const TASKS = new URL('./pool-tasks.js', import.meta.url);

interface Contender {
  run(name: string, input: unknown): Promise<unknown>;
  map(name: string, input: unknown, count: number): Promise<void>;
}

async function ours(): Promise<Contender> {
  const pool = await createPool(TASKS, { size: WORKERS });
  return {
    run: (name, input) => pool.run(name, input),
    async map(name, input, count) {
      for await (const result of pool.map(
        name.replace('Moved', ''),
        Array<unknown>(count).fill(input),
      ))
        void result;
    },
  };
}

function theirs(): Contender {
  const pool = new Piscina({ filename: TASKS.href, minThreads: WORKERS, maxThreads: WORKERS });
  const run = (name: string, input: unknown): Promise<unknown> => pool.run(input, { name });
  return {
    run,
    async map(name, input, count) {
      let left = count;
      const drain = async (): Promise<void> => {
        while (left-- > 0) await run(name, input);
      };
      await Promise.all(Array.from({ length: IN_FLIGHT }, drain));
    },
  };
}

function roundOf(
  pool: Contender,
  name: string,
  amount: number,
): (count: number) => Promise<unknown> {
  switch (name) {
    case 'map-empty':
      return (count) => pool.map('empty', undefined, count);
    case 'submit-empty':
      return (count) =>
        Promise.all(Array.from({ length: count }, () => pool.run('empty', undefined)));
    case 'await-empty':
      return async (count) => {
        for (let done = 0; done < count; done++) await pool.run('empty', undefined);
      };
    case 'map-array':
      return (count) => pool.map('echo', new Float64Array(amount / 8).fill(1), count);
    case 'map-moved':
      return (count) => pool.map('echoMoved', new Float64Array(amount / 8).fill(1), count);
    default:
      return (count) => pool.map('work', amount, count);
  }
}

const [who, ...cases] = process.argv.slice(2);
const pool = who === 'tsmpi' ? await ours() : theirs();
for (const word of cases) {
  const [name, amount] = word.split(':');
  const round = roundOf(pool, name, Number(amount));
  const time = async (count: number): Promise<number> => {
    const start = performance.now();
    await round(count);
    return performance.now() - start;
  };
  let count = 2 * WORKERS;
  while ((await time(count)) < ROUND_MS) count *= 2;
  const times: number[] = [];
  while (times.length < ROUNDS) times.push(await time(count));
  console.log((1000 * times.sort((one, other) => one - other)[ROUNDS >> 1]) / count);
}
process.exit(0);
