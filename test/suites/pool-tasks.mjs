// The tasks of test/pool.test.ts.
import { appendFileSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';

export const square = (n) => n * n;
export const echo = (value) => value;
export const pid = () => process.pid;
export const sleep = async (ms) => (await setTimeout(ms), ms);
export const bytes = (length) => new Uint8Array(length).fill(1);
export const resizable = (length) =>
  new Uint8Array(new ArrayBuffer(length, { maxByteLength: 2 * length })).fill(1);
export const unsendable = () => () => {};
export const increment = (counter) => ++counter.count;
export const notAFunction = 5;

export function spin(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
  return `${process.pid}/${threadId}`;
}

export function fail(input) {
  if (input === 'function')
    throw Object.assign(new Error('holds a function'), { code: 'E_ODD', retry() {} });
  if (input === 'bare') throw Object.assign(Object.create(null), { retry() {} });
  if (input === 'text') throw 'plain';
  throw Object.assign(new RangeError(`bad ${input}`, { cause: 1 }), { code: 'E_BAD' });
}

const scratch = [new Int32Array(4), new Int32Array(100_000)];
/** Returns memory that its next call overwrites. */
export const reuse = (n) => scratch[Number(n % 50 === 0)].fill(n);

/** Logs each run, and kills its worker in the first `deaths` of them. */
export function fragile({ id, deaths = 0, how = 'kill' }) {
  appendFileSync('runs', `${id}\n`);
  if (deaths === 0) return id;
  const runs = readFileSync('runs', 'utf8')
    .split('\n')
    .filter((line) => line === `${id}`).length;
  if (runs > deaths) return id;
  if (how === 'hang') for (;;);
  return how === 'kill' ? process.kill(process.pid, 'SIGKILL') : process.exit(how);
}
