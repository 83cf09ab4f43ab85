import { COLLECTIVES, FREE, Repertoire, defineAlgorithm, layoutOf } from '@tsmpi/component';
import { argumentsOf, findRange, planForRange } from '@tsmpi/component/internal';
import { schedules } from '@tsmpi/nbc';
import { checkAlgorithm, openComponent } from '@tsmpi/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SimulatedCall, WITH_BLOCKS } from '../packages/testing/src/collective/call.ts';

const named = (algorithm) => ({
  collective: algorithm.scope,
  name: algorithm.name,
  module: openComponent(algorithm),
});
const bundled = schedules.map(named);
const repertoire = new Repertoire(bundled);

const link = (latency, bandwidth, sharesMemory) => ({
  latency,
  overhead: latency / 3,
  bandwidth,
  sharesMemory,
  registration: FREE,
});
const layoutFor = (places, ranksPerCore = 1) =>
  layoutOf({ near: link(0.3, 9000, true), far: link(7, 1250, false), ranksPerCore }, places);
const problemFor = (layout, rest = {}) => ({
  size: layout.hostOf.length,
  even: true,
  commutative: true,
  layout,
  ...rest,
});

describe('a range of lengths', () => {
  test('gets the algorithm that each of its lengths would get alone', () => {
    const queries = fc.record({
      collective: fc.constantFrom(...COLLECTIVES),
      places: fc.oneof(
        fc.integer({ min: 1, max: 24 }).map((size) => Array(size).fill(0)),
        fc.array(fc.nat(3), { minLength: 2, maxLength: 12 }),
      ),
      ranksPerCore: fc.constantFrom(1, 4),
      even: fc.boolean(),
      commutative: fc.boolean(),
      totalBytes: fc.integer({ min: 0, max: 2700 }).map((power) => Math.floor(2 ** (power / 100))),
      shares: fc.array(fc.double({ min: 0, max: 1, noNaN: true }), { minLength: 4 }),
    });
    const holds = ({ collective, places, ranksPerCore, even, commutative, totalBytes, shares }) => {
      const problem = problemFor(layoutFor(places, ranksPerCore), { even, commutative });
      const query = { collective, problem, totalBytes, blockCount: even ? 1 : places.length };
      const range = findRange(repertoire, query);
      const { algorithm, minBytes, maxBytes } = range;
      expect(minBytes <= totalBytes && totalBytes <= maxBytes).toBe(true);
      for (const share of [0, 1, ...shares]) {
        const bytes = Math.round(minBytes + share * (maxBytes - minBytes));
        const alone = { ...problem, blockBytes: bytes / query.blockCount };
        expect(repertoire.pick(collective, alone).name).toBe(algorithm.name);
        // Another rank may have come to this range by another length.
        expect(findRange(repertoire, { ...query, totalBytes: bytes })).toEqual(range);
      }
    };
    fc.assert(fc.property(queries, holds), { seed: 1, numRuns: 600 });
  });

  test('is one length where a cost may be any function of it', () => {
    const picky = (collective) =>
      named(
        defineAlgorithm(collective, {
          name: 'picky',
          cost: ({ blockBytes }) => (blockBytes === 800 ? 0 : Infinity),
          build() {},
        }),
      );
    const rangeAt = (added, places, totalBytes) =>
      findRange(new Repertoire([...bundled, picky(added)]), {
        collective: 'allreduce',
        problem: problemFor(layoutFor(places)),
        totalBytes,
        blockCount: 1,
      });
    expect(rangeAt('allreduce', [0, 0], 800)).toMatchObject({ algorithm: { name: 'picky' } });
    expect(rangeAt('allreduce', [0, 0], 808)).toMatchObject({ minBytes: 808, maxBytes: 808 });
    // The two-level allreduce has a broadcast as a phase, but only where there are two levels.
    expect(rangeAt('bcast', [0, 0, 1, 1], 808)).toMatchObject({ minBytes: 808, maxBytes: 808 });
    expect(rangeAt('bcast', [0, 0], 808).minBytes).toBe(513);
  });

  test.each([
    [1, 1024],
    [300, 600],
    [70_000, Infinity],
  ])('ends where an algorithm for the lengths from %d to %d does', (first, last) => {
    const cost = ({ blockBytes }) => (blockBytes >= first && blockBytes <= last ? 0 : Infinity);
    const mine = named(
      defineAlgorithm('bcast', { name: 'mine', anyLength: true, cost, build() {} }),
    );
    const both = new Repertoire([...bundled, mine]);
    const query = { collective: 'bcast', problem: problemFor(layoutFor([0, 0])), blockCount: 1 };
    const end = Math.min(last, 2 ** 40);
    for (const totalBytes of [first - 1, first, first + 7, end, end + 1]) {
      const { algorithm } = findRange(both, { ...query, totalBytes });
      expect(algorithm === mine).toBe(totalBytes >= first && totalBytes <= last);
    }
  });
});

/** How many plans rank 0 builds for these lengths, if it keeps them all. */
function countPlans(algorithm, lengths, counted, selector = repertoire) {
  const { collective, name } = algorithm;
  const layout = layoutFor(name === 'two-level' ? [0, 1, 0, 1, 1] : [0, 0, 0, 0, 0]);
  const plans = [];
  for (const bytes of lengths) {
    const blockOf = counted ? (rank, peer) => bytes + 8 * (rank + peer) : undefined;
    const shape = { collective, layout, root: 0, bytes, blockOf, commutative: true, groupBytes: 8 };
    const call = new SimulatedCall(shape);
    if (algorithm.module.cost(call.problem, () => 1) === Infinity) return 0;
    const request = call.requestOf(0);
    const values = argumentsOf(request);
    if (!plans.some(({ precondition }) => precondition?.(values) ?? true))
      plans.push(planForRange(selector, algorithm, request));
  }
  return plans.length;
}

const SHORT = Array.from({ length: 300 }, (_, index) => 8 * (index + 1));

test.each(bundled.map((algorithm) => [`${algorithm.collective}/${algorithm.name}`, algorithm]))(
  '%s takes its lengths at the start',
  (_id, algorithm) => {
    // The algorithm of a phase changes with the length, and with whether its blocks are even.
    const limit = /two-level|scatter-allgather/.test(algorithm.name) ? 6 : 1;
    expect(countPlans(algorithm, SHORT, false)).toBeLessThanOrEqual(limit);
    if (WITH_BLOCKS.includes(algorithm.collective))
      expect(countPlans(algorithm, SHORT, true)).toBeLessThanOrEqual(limit);
  },
);

test('a segmented algorithm needs a plan for each power of two of segments', () => {
  const chain = bundled.find(({ collective, name }) => collective === 'bcast' && name === 'chain');
  const lengths = Array.from({ length: 400 }, (_, index) => 100_000 * index);
  // From 1 to 256 segments.
  expect(countPlans(chain, lengths, false)).toBe(9);
});

test('a phase needs another plan only where its algorithm or its segments change', () => {
  const twoLevel = bundled.find(
    (one) => one.collective === 'allreduce' && one.name === 'two-level',
  );
  const lengths = Array.from({ length: 300 }, (_, index) => 2 ** 20 + 50_000 * index);
  expect(countPlans(twoLevel, lengths, false)).toBeLessThan(20);
  const idle = named(defineAlgorithm('bcast', { name: 'idle', cost: () => Infinity, build() {} }));
  expect(countPlans(twoLevel, SHORT, false, new Repertoire([...bundled, idle]))).toBe(
    countPlans(twoLevel, SHORT, false),
  );
});

describe('an algorithm of your own', () => {
  const flat = (anyLength, lengthOf) =>
    defineAlgorithm('bcast', {
      name: 'flat',
      anyLength,
      cost: () => 1,
      build(plan, operands) {
        const { rank, size, root, output } = operands;
        const all = output.slice(0, lengthOf(operands));
        if (rank !== root) return void plan.recv(all, root);
        for (let peer = 0; peer < size; peer++) if (peer !== root) plan.send(all, peer);
      },
    });

  test.each([
    ['takes them as values', flat(true, ({ output }) => output.bytes), 1],
    ['does not say anyLength', flat(false, ({ output }) => output.bytes), SHORT.length],
    ["reads a range's length", flat(true, ({ output }) => output.length), SHORT.length],
    ['reads blockBytes', flat(true, ({ blockBytes }) => blockBytes), SHORT.length],
    ['reads bytesOf', flat(true, ({ bytesOf }) => bytesOf(0)), SHORT.length],
  ])('is right at all lengths if it %s', (_how, algorithm, plans) => {
    expect(checkAlgorithm(algorithm, { sizes: [3] })).toEqual([3]);
    expect(countPlans(named(algorithm), SHORT, false)).toBe(plans);
  });

  test.each([
    [
      'takes too much of a range',
      /takes 2000 bytes at 0 from a range of 1024/,
      (plan, { output }) => plan.scratch(1024).slice(0, output.bytes),
    ],
    [
      'copies between unequal ranges',
      /pairs a range of 96 bytes with one of 2000/,
      (plan, { output }) => plan.copy(plan.scratch(96), output),
    ],
    [
      'divides a range into too long blocks',
      /from a range of 1024/,
      (plan, { output }) => plan.scratch(1024).divided([output.bytes, 0]).block(0),
    ],
  ])('is refused if it %s, even after a length at which that was right', (_what, error, build) => {
    const algorithm = named(
      defineAlgorithm('bcast', { name: 'x', anyLength: true, cost: () => 1, build }),
    );
    expect(countPlans(algorithm, [96, 96], false)).toBe(1);
    expect(() => countPlans(algorithm, [96, 2000], false)).toThrow(error);
  });

  test('fails its check if it says anyLength, and its plan is right for one length only', () => {
    let builtFor;
    const cheat = flat(true, () => builtFor);
    const build = (plan, operands) => {
      builtFor = plan.arguments.current(operands.output.bytes);
      openComponent(cheat).build(plan, operands);
    };
    const algorithm = defineAlgorithm('bcast', {
      name: 'x',
      anyLength: true,
      cost: () => 1,
      build,
    });
    expect(() => checkAlgorithm(algorithm, { sizes: [3] })).toThrow(/wrong result|bytes/);
  });
});
