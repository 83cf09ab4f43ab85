import { expect, test } from 'vitest';
import type { Pair } from './records.ts';
import { Schedule, pairsOf } from './schedule.ts';

function roundsOf(hosts: number): Pair[][] {
  const schedule = new Schedule(['any'], hosts);
  const rounds: Pair[][] = [];
  for (let round; (round = schedule.next()); schedule.record(round, [], 1))
    rounds.push(pairsOf(round.index, hosts));
  return rounds;
}

test.each([1, 2, 3, 4, 7, 64, 101])('%i hosts each meet all once, and one at a time', (hosts) => {
  const rounds = roundsOf(hosts);
  const pairs = rounds.flat().map(String);
  expect(rounds.length).toBeLessThanOrEqual(hosts + 1);
  expect(pairs).toHaveLength((hosts * (hosts + 1)) / 2);
  expect(new Set(pairs).size).toBe(pairs.length);
  for (const round of rounds.slice(1)) expect(new Set(round.flat()).size).toBe(2 * round.length);
});

test.each([2, 3, 4, 7, 64, 101])('two rounds between %i hosts chain them all', (hosts) => {
  const pairs = roundsOf(hosts).slice(1, 3).flat();
  const reached = new Set([0]);
  for (const host of reached)
    for (const pair of pairs) if (pair.includes(host)) reached.add(pair[0]).add(pair[1]);
  expect(reached.size).toBe(hosts);
});

test('a transport that hangs does not take the time of another', () => {
  const schedule = new Schedule(['hanging', 'quick'], 10);
  const order: string[] = [];
  for (let round; (round = schedule.next()); order.push(round.transport))
    schedule.record(round, [], round.transport === 'quick' ? 300 : 5000);
  expect(order.slice(0, 11)).toEqual(['hanging', ...Array<string>(10).fill('quick')]);
});
