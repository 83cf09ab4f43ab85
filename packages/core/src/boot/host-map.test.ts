import { expect, test } from 'vitest';
import { layOut } from './host-map.ts';

function crowded(...ranks) {
  return layOut(ranks.map((rank) => ({ machine: 'a', container: '', ...rank }))).jobs[0].crowded;
}

test('containers on one machine are hosts of their own, but share its cores', () => {
  const { jobs } = layOut(
    ['a/1', 'b/1', 'a/2', 'a/1'].map((name) => ({
      machine: name[0],
      container: name[2],
      cores: '0-1',
    })),
  );
  expect(
    jobs.map(({ host, hosts, localRank, localSize, crowded }) => [
      host,
      hosts,
      localRank,
      localSize,
      crowded,
    ]),
  ).toEqual([
    [0, 3, 0, 3, true],
    [1, 3, 0, 1, false],
    [2, 3, 1, 3, true],
    [0, 3, 2, 3, true],
  ]);
});

test('ranks that are each bound to a core are not crowded, unless it is the same or a quota bites', () => {
  expect(crowded({ cores: '0' }, { cores: '4' })).toBe(false);
  expect(crowded({ cores: '4' }, { cores: '4' })).toBe(true);
  expect(crowded({ cores: '0-3,8', quota: 1 }, { cores: '0-3,8', quota: 1 })).toBe(true);
});
