import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RangeTable } from './range-table.ts';

const [short, long] = [{ name: 'short' }, { name: 'long' }];
const add = (table, algorithm, minBytes, maxBytes) => table.add({ algorithm, minBytes, maxBytes });

test('it knows the ranges that it was given, in any order, and no other length', () => {
  const cells = fc.uniqueArray(fc.tuple(fc.nat(30), fc.boolean()), { selector: ([at]) => at });
  const holds = (given) => {
    const table = new RangeTable();
    for (const [at, isLong] of given) add(table, isLong ? long : short, 3 * at, 3 * at + 2);
    for (let bytes = 0; bytes < 96; bytes++) {
      const cell = given.find(([at]) => at === Math.floor(bytes / 3));
      expect(table.find(bytes)?.algorithm).toBe(cell && (cell[1] ? long : short));
    }
  };
  fc.assert(fc.property(cells, holds), { seed: 1 });
});

test('it joins neighbouring ranges of one algorithm', () => {
  const table = new RangeTable();
  add(table, short, 0, 9);
  add(table, short, 20, 29);
  add(table, long, 30, 39);
  expect(add(table, short, 10, 19)).toMatchObject({ minBytes: 0, maxBytes: 29 });
});

test('it keeps a bounded number of ranges', () => {
  const table = new RangeTable();
  const lengths = Array.from({ length: 5000 }, (_, index) => 2 * index);
  for (const bytes of lengths) add(table, short, bytes, bytes);
  expect(lengths.filter((bytes) => table.find(bytes)).length).toBeLessThanOrEqual(1024);
  expect(table.find(lengths.at(-1))).toBeDefined();
});
