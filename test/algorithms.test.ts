import { Repertoire, codes, componentId, defineAlgorithm, layoutOf, wrap } from '@tsmpi/component';
import { schedules } from '@tsmpi/nbc';
import { shm } from '@tsmpi/btl-shm';
import { checkAlgorithm, openComponent } from '@tsmpi/testing';
import { describe, expect, test } from 'vitest';
import { bestSplit } from '../packages/nbc/src/split-tree.ts';
import { SimulatedCall } from '../packages/testing/src/collective/call.ts';
import { Steps } from '../packages/testing/src/collective/steps.ts';
import { ALL } from './harness/all.ts';

const range = (first, last) =>
  Array.from({ length: last - first + 1 }, (_, index) => first + index);

const SIZES = ALL ? range(1, 33) : [...range(1, 13), 16, 17, 33];

describe.each(schedules.map((algorithm) => [componentId(algorithm), algorithm]))(
  '%s',
  (_id, algorithm) => {
    const options = { others: schedules };

    const most = algorithm.name === 'multicast' ? 12 : 33;
    test(`is right on up to ${most} ranks, from every root`, () => {
      expect(checkAlgorithm(algorithm, { ...options, sizes: SIZES })).toEqual(
        expect.arrayContaining(SIZES.filter((size) => size >= 3 && size <= most)),
      );
    });

    if (!('segmentSize' in algorithm.parameters)) return;
    test('is right in many segments', () => {
      const sizes = range(2, 7);
      expect(
        checkAlgorithm(algorithm, {
          ...options,
          sizes,
          mostElements: 90,
          params: { segmentSize: 8 },
        }),
      ).toEqual(sizes);
    });
  },
);

describe('the simulator finds', () => {
  const next = ({ rank, size }) => wrap(rank + 1, size);
  test.each([
    [
      'a send that does not wait for its data',
      'bcast',
      /wrong result/,
      (plan, operands) => {
        if (operands.rank !== operands.root)
          plan.recv(operands.output, wrap(operands.rank - 1, operands.size));
        if (next(operands) !== operands.root) plan.send(operands.output, next(operands));
      },
    ],
    [
      'a plan that ends only if messages are buffered',
      'barrier',
      /never receives|waits for ever/,
      (plan, { rank, size, output }) => {
        const others = range(0, size - 1).filter((peer) => peer !== rank);
        const sent = others.map((peer) => plan.send(output, peer));
        for (const peer of others) plan.recv(output, peer, { after: sent });
      },
    ],
    [
      'a barrier that lets a rank leave early',
      'barrier',
      /leaves before/,
      (plan, operands) => {
        plan.send(operands.output, next(operands));
        plan.recv(operands.output, wrap(operands.rank - 1, operands.size));
      },
    ],
    [
      'operands out of order',
      'scan',
      /an ordered operator.*wrong result/,
      (plan, { rank, size, input, output }) => {
        const ready =
          rank === 0
            ? plan.copy(input, output)
            : plan.reduce(input, output, { after: plan.recv(output, rank - 1) });
        if (rank + 1 < size) plan.send(output, rank + 1, { after: ready });
      },
    ],
    [
      'ranks that add in different orders',
      'allreduce',
      /group the operands differently/,
      (plan, { rank, size, input, output }) => {
        let ready = plan.copy(input, output);
        for (const distance of range(1, size - 1)) {
          const incoming = plan.scratch(input.length);
          plan.send(input, wrap(rank - distance, size));
          ready = plan.reduce(incoming, output, {
            after: [ready, plan.recv(incoming, wrap(rank + distance, size))],
          });
        }
      },
    ],
    [
      'lengths that do not agree',
      'bcast',
      /sends 1 bytes where rank \d receives 0/,
      (plan, { rank }) =>
        rank < 2 && (rank === 0 ? plan.send(plan.scratch(1), 1) : plan.recv(plan.scratch(0), 0)),
    ],
  ])('%s', (_what, collective, problem, build) => {
    const cost = ({ commutative }) => (commutative || collective === 'scan' ? 1 : Infinity);
    expect(() =>
      checkAlgorithm(defineAlgorithm(collective, { name: 'mine', cost, build }), { sizes: [3, 4] }),
    ).toThrow(problem);
  });
});

test.each([
  ['reduce', [true, false]],
  ['gather', [true, false]],
  ['bcast', [false, true]],
  ['scatter', [false, true]],
  ['allreduce', [true, true]],
])(
  "a two-level %s runs the leaves of each host's tree in the start or in the wait",
  (collective, lanes) => {
    const algorithms = schedules
      .filter(({ name }) => ['two-level', 'binomial', 'recursive-doubling'].includes(name))
      .map((each) => ({ collective: each.scope, name: each.name, module: openComponent(each) }));
    const repertoire = new Repertoire(algorithms);
    const { link } = openComponent(shm);
    const lanesWith = (communicationCores) => {
      const fabric = { near: link, far: link, ranksPerCore: 1, communicationCores };
      const layout = layoutOf(
        fabric,
        range(0, 29).map((rank) => Math.floor(rank / 15)),
      );
      const shape = {
        collective,
        layout,
        root: 0,
        bytes: 2 ** 20,
        commutative: true,
        groupBytes: 8,
      };
      const call = new SimulatedCall({ ...shape, isNonBlocking: true });
      const twoLevel = repertoire.pick(collective, call.problem, 'two-level');
      const leaf = new Steps(repertoire.plan(twoLevel, call.requestOf(16)));
      return [codes.Lane.Start, codes.Lane.Wait].map((lane) => leaf.countRun(lane) > 0);
    };
    expect(lanesWith(1)).toEqual(lanes);
    expect(lanesWith(0)).toEqual([false, false]);
  },
);

describe('the model of the split tree', () => {
  const switches = (growth) =>
    range(2, 62).filter(
      (ranks) => bestSplit(ranks, 64, growth) !== bestSplit(ranks - 1, 64, growth),
    );

  test('switches at 52, 58 and 62 ranks on 64 cores', () => {
    expect(switches('constant')).toEqual([52, 58, 62]);
    expect([51, 52, 58, 62].map((ranks) => bestSplit(ranks, 64, 'constant'))).toEqual([0, 1, 2, 3]);
  });

  test('leaves the light levels of a gather to the communication cores for longer', () => {
    // With 4 spare cores: 8 + 2 × 4 + 4 × 2 + 8 + 16 + 32 = 80 for all levels, against a computation of
    // 67.2. Two levels on the ranks give 3 + 67.2, one gives 1 + 72, and three give 7 + 67.2.
    expect(bestSplit(60, 64, 'doubling')).toBe(2);
    expect(switches('doubling')[0]).toBeGreaterThan(48);
  });
});
