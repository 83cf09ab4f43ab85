import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PlanCache, findPlan } from './plan-cache.ts';

/** So many words make a plan count as 10,000. */
const WORDS = 10_000 - 2048;
const NO_ARGUMENTS = new Float64Array(2);

function cacheOf(plans) {
  const released = [];
  const cache = new PlanCache((handle) => released.push(handle), 10_000 * plans);
  const add = (handle, { context = 2, root = handle, name = 'ring', words = WORDS } = {}) => {
    const plan = { handle, precondition: undefined, used: false };
    cache.add(cache.family(context, 0, root, 1), name, plan, words);
    return plan;
  };
  const find = (root, context = 2) =>
    findPlan(cache.family(context, 0, root, 1).plans.get('ring') ?? [], NO_ARGUMENTS)?.handle;
  return { cache, released, add, find };
}

test('calls that differ in anything but their lengths have different families', () => {
  const { cache } = cacheOf(1);
  // Far more than there are buckets.
  const keys = [2, 5, 8].flatMap((context) =>
    [0, 1, 1 << 16].flatMap((kind) =>
      Array.from({ length: 500 }, (_, root) => [1, 2].map((width) => [context, kind, root, width])),
    ),
  );
  const families = keys.flat().map((key) => cache.family(...key));
  expect(new Set(families).size).toBe(9000);
  expect(keys.flat().every((key, index) => cache.family(...key) === families[index])).toBe(true);
});

describe('a family', () => {
  const [short, long] = [{ name: 'short' }, { name: 'long' }];
  const addRange = (family, algorithm, minBytes, maxBytes, wanted) =>
    family.addRange({ algorithm, minBytes, maxBytes }, algorithm.name, wanted);

  test('knows the ranges that it was given, in any order, and no other length', () => {
    const cells = fc.uniqueArray(fc.tuple(fc.nat(30), fc.boolean()), { selector: ([at]) => at });
    const holds = (given) => {
      const family = cacheOf(1).cache.family(2, 0, 0, 1);
      for (const [at, isLong] of given) addRange(family, isLong ? long : short, 3 * at, 3 * at + 2);
      for (let bytes = 0; bytes < 96; bytes++) {
        const cell = given.find(([at]) => at === Math.floor(bytes / 3));
        expect(family.rangeOf(bytes)?.algorithm).toBe(cell && (cell[1] ? long : short));
      }
    };
    fc.assert(fc.property(cells, holds), { seed: 1 });
  });

  test('joins neighbouring ranges of one algorithm', () => {
    const family = cacheOf(1).cache.family(2, 0, 0, 1);
    addRange(family, short, 0, 9);
    addRange(family, short, 20, 29);
    addRange(family, long, 30, 39);
    expect(addRange(family, short, 10, 19)).toMatchObject({ minBytes: 0, maxBytes: 29 });
  });

  test("shares an algorithm's plans between calls that name it and calls that get it by cost", () => {
    const family = cacheOf(1).cache.family(2, 0, 0, 1);
    const byCost = addRange(family, long, 100, 199);
    expect(family.rangeOf(100, 'long')).toBeUndefined();
    expect(addRange(family, long, 0, 99, 'long').plans).toBe(byCost.plans);
    expect(family.rangeOf(0)).toBeUndefined();
  });

  test('keeps a bounded number of ranges', () => {
    const family = cacheOf(1).cache.family(2, 0, 0, 1);
    const lengths = Array.from({ length: 5000 }, (_, index) => 2 * index);
    for (const bytes of lengths) addRange(family, short, bytes, bytes);
    expect(lengths.filter((bytes) => family.rangeOf(bytes)).length).toBeLessThanOrEqual(1024);
    expect(family.rangeOf(lengths.at(-1))).toBeDefined();
  });
});

test('a plan is found only where its precondition holds, and is then tried first', () => {
  const plans = [1, 2, 3].map((handle) => ({
    handle,
    precondition: ([bytes]) => bytes === handle,
  }));
  expect(findPlan(plans, Float64Array.of(4))).toBeUndefined();
  expect(findPlan(plans, Float64Array.of(3)).handle).toBe(3);
  expect(plans.map(({ handle }) => handle)).toEqual([3, 1, 2]);
});

describe('a full cache', () => {
  test('releases the oldest plan that is not in use, once', () => {
    const { released, add, find } = cacheOf(3);
    const [first] = [1, 2, 3].map((handle) => add(handle));
    expect(released).toEqual([]);
    first.used = true;
    add(4);
    expect(released).toEqual([2]);
    expect([1, 2, 3, 4].map((root) => find(root))).toEqual([1, undefined, 3, 4]);
  });

  test('keeps the plan of an inner loop while thousands of others come and go', () => {
    const { released, add, find } = cacheOf(8);
    const hot = add(0);
    for (let handle = 1; handle <= 5000; handle++) {
      hot.used = true;
      add(handle);
    }
    expect(find(0)).toBe(0);
    expect(new Set(released).size).toBe(5001 - 8);
    expect(released.length).toBe(5001 - 8);
  });

  test('takes a plan that is larger than itself, and releases all others', () => {
    const { released, add, find } = cacheOf(2);
    add(1).used = true;
    add(2, { words: 1e6 });
    expect([released, find(2)]).toEqual([[1], 2]);
  });

  test('leaves no range that points at plans it no longer holds', () => {
    const { cache, add } = cacheOf(1);
    const family = cache.family(2, 0, 0, 1);
    const range = { algorithm: { name: 'ring' }, minBytes: 0, maxBytes: 9 };
    family.addRange(range, 'ring');
    add(1, { root: 0 });
    add(2, { root: 0, name: 'linear' });
    const again = family.rangeOf(5) ?? family.addRange(range, 'ring');
    const plan = add(3, { root: 0 });
    expect(again.plans).toEqual([plan]);
  });
});

test("freeing a communicator releases its plans, and no other's", () => {
  const { cache, released, add, find } = cacheOf(10);
  for (const handle of [1, 2, 3, 4]) add(handle, { context: handle % 2 ? 5 : 2 });
  const family = cache.family(5, 0, 1, 1);
  cache.dropContext(5);
  expect(released).toEqual([1, 3]);
  expect([find(2), find(4), find(1, 5)]).toEqual([2, 4, undefined]);
  expect(cache.family(5, 0, 1, 1)).not.toBe(family);
});
