import { describe, expect, test } from 'vitest';
import { PlanCache, findPlan } from './plan-cache.ts';

/** So many words make a plan count as 10,000. */
const WORDS = 10_000 - 2048;
const NO_ARGUMENTS = new Float64Array(2);

const numbers = (first, count) => Array.from({ length: count }, (_, index) => first + index);

function cacheOf(plans) {
  const released = [];
  const cache = new PlanCache((handle) => released.push(handle), 10_000 * plans);
  const add = (handle, { root = handle, name = 'ring', words = WORDS } = {}) => {
    const plan = { handles: [handle], contexts: [2], precondition: undefined, used: false };
    cache.add(cache.family(0, 0, root, 1), name, plan, words);
    return plan;
  };
  const find = (root) =>
    findPlan(cache.family(0, 0, root, 1).plans.get('ring') ?? [], NO_ARGUMENTS)?.handles[0];
  return { cache, released, add, find };
}

test('calls that differ in anything but their lengths have different families', () => {
  const { cache } = cacheOf(1);
  // Far more than there are buckets.
  const keys = [0, 1, 2].flatMap((group) =>
    [0, 1, 1 << 16].flatMap((kind) =>
      numbers(0, 500).flatMap((root) => [1, 2].map((width) => [group, kind, root, width])),
    ),
  );
  const families = keys.map((key) => cache.family(...key));
  expect(new Set(families).size).toBe(9000);
  expect(keys.every((key, index) => cache.family(...key) === families[index])).toBe(true);
});

test('calls that name an algorithm share its plans with calls that get it by cost', () => {
  const family = cacheOf(1).cache.family(0, 0, 0, 1);
  const algorithm = { name: 'ring' };
  const byCost = family.addRange({ algorithm, minBytes: 100, maxBytes: 199 }, 'ring');
  expect([family.rangeOf(100), family.rangeOf(100, 'ring')]).toEqual([byCost, undefined]);
  const byName = family.addRange({ algorithm, minBytes: 0, maxBytes: 99 }, 'ring', 'ring');
  expect(byName.plans).toBe(byCost.plans);
  expect([family.rangeOf(0), family.rangeOf(0, 'ring')]).toEqual([undefined, byName]);
});

test('a plan is found only where its precondition holds, and is then tried first', () => {
  const plans = [1, 2, 3].map((id) => ({ id, precondition: ([bytes]) => bytes === id }));
  expect(findPlan(plans, Float64Array.of(4))).toBeUndefined();
  expect(findPlan(plans, Float64Array.of(3)).id).toBe(3);
  expect(plans.map(({ id }) => id)).toEqual([3, 1, 2]);
});

describe('a full cache', () => {
  test('releases all handles of the oldest plan that is not in use', () => {
    const { released, add, find } = cacheOf(40);
    const [first, second] = numbers(1, 40).map((handle) => add(handle));
    expect(released).toEqual([]);
    first.used = true;
    second.handles.push(102);
    add(41);
    expect(released).toEqual([2, 102]);
    expect([1, 2, 3, 41].map((root) => find(root))).toEqual([1, undefined, 3, 41]);
  });

  test('keeps the plan of an inner loop while thousands of others come and go', () => {
    const { released, add, find } = cacheOf(40);
    const hot = add(0);
    for (const handle of numbers(1, 5000)) {
      hot.used = true;
      add(handle);
    }
    expect(find(0)).toBe(0);
    expect(new Set(released).size).toBe(5001 - 40);
    expect(released.length).toBe(5001 - 40);
  });

  test('keeps 32 plans, even if each is larger than the cache', () => {
    const { released, add } = cacheOf(2);
    for (const handle of numbers(1, 34)) add(handle, { words: 1e6 });
    expect(released).toEqual([1, 2]);
  });

  test('leaves no range that points at plans it no longer holds', () => {
    const { cache, released, add } = cacheOf(1);
    const family = cache.family(0, 0, 0, 1);
    const range = { algorithm: { name: 'ring' }, minBytes: 0, maxBytes: 9 };
    family.addRange(range, 'ring');
    add(1, { root: 0 });
    for (const handle of numbers(2, 32)) add(handle, { root: 0, name: 'linear' });
    expect(released).toEqual([1]);
    const again = family.rangeOf(5) ?? family.addRange(range, 'ring');
    const plan = add(50, { root: 0 });
    expect(again.plans).toEqual([plan]);
  });
});

test('clearing releases every plan, and forgets the families', () => {
  const { cache, released, add } = cacheOf(10);
  for (const handle of [1, 2, 3]) add(handle);
  const family = cache.family(0, 0, 1, 1);
  cache.clear();
  expect(released).toEqual([1, 2, 3]);
  expect(cache.family(0, 0, 1, 1)).not.toBe(family);
});
