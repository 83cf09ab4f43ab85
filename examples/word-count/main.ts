/**
 * Counts the words of some files on a pool of workers.
 *
 *   npx tsmpi run -n 1 examples/word-count/main.ts docs/*.md     starts a worker for each core
 *   npx tsmpi run -n 9 examples/word-count/main.ts docs/*.md     has eight, on any hosts
 */
import { createPool } from 'tsmpi';
import type * as Tasks from './tasks.ts';

const SHOWN = 10;

const paths = process.argv.slice(2);
if (paths.length === 0) {
  console.error('Name the files whose words are to be counted.');
  process.exit(2);
}

const pool = await createPool<typeof Tasks>(new URL('./tasks.ts', import.meta.url));
const totals = new Map<string, number>();
for await (const counts of pool.map('countWords', paths, {
  ordered: false,
  progress: process.stderr.isTTY,
}))
  for (const [word, count] of counts) totals.set(word, (totals.get(word) ?? 0) + count);
await pool.close();

const ranked = [...totals].sort(([one, m], [other, n]) => n - m || one.localeCompare(other));
console.log(
  `${ranked.reduce((sum, [, count]) => sum + count, 0)} words, of which ${ranked.length} differ`,
);
for (const [word, count] of ranked.slice(0, SHOWN)) console.log(`${count}`.padStart(8), word);
