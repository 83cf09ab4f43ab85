import { expect, test } from 'vitest';
import type { Ending, Host, Pair, Traits, Trial } from './records.ts';
import { reportOf } from './report.ts';

const TRAITS: Readonly<Record<string, Traits>> = {
  verbs: { reaches: 'any', latency: 2, locksMemory: true },
  tcp: { reaches: 'any', latency: 10, locksMemory: false },
};
const HOSTS = ['a', 'b', 'c'].map((name): Host => ({
  name,
  ranks: 1,
  machine: name,
  node: 'v22.0.0',
  tsmpi: '0.1.0',
  limits: {},
  interfaces: [],
  transports: { verbs: [], tcp: [] },
  parameters: {},
}));
const PAIRS = HOSTS.flatMap((_, higher) =>
  HOSTS.slice(0, higher + 1).map((_, lower): Pair => [lower, higher]),
);

function works(megabytesPerSecond = 1000): Ending {
  const figures = { microseconds: 5, megabytesPerSecond, checkedBytes: 1, rails: 1 };
  return { state: 'works', ...figures, copiesTwice: false };
}

/**
 * The verdict and the problems if all trials work but those in `endings`, as in "tcp a-b". Each of
 * those gives the first end's ending, or both. A transport is not open on a host where it is
 * unavailable.
 */
function outcome(endings: Readonly<Record<string, Ending[]>>, hosts = HOSTS) {
  const endingsOf = (transport: string, pair: Pair): Ending[] =>
    endings[`${transport} ${pair.map((host) => hosts[host].name).join('-')}`] ?? [works()];
  const trials = Object.keys(TRAITS).flatMap((transport) =>
    PAIRS.map((pair): Trial => {
      const [first, second = first] = endingsOf(transport, pair);
      const ends = [first, second].map((ending, rank) => {
        const [own] = endingsOf(transport, [pair[rank], pair[rank]]);
        return { ending, traits: own.state === 'unavailable' ? undefined : TRAITS[transport] };
      });
      return { transport, pair, ends };
    }),
  );
  const { verdict, findings } = reportOf(hosts, Object.keys(TRAITS), trials);
  return [verdict, ...findings.map(({ severity, problem }) => `${severity}: ${problem}`)];
}

const because = (state: 'corrupts' | 'unavailable' | 'fails' | 'hangs'): Ending => ({
  state,
  reason: 'a reason',
});

test('a cluster on which every trial works has no finding', () => {
  expect(outcome({})).toEqual(['healthy']);
});

test('a failure is an error only where a job would choose that transport', () => {
  expect(outcome({ 'verbs a-b': [because('fails')] })).toEqual([
    'faulty',
    'error: verbs fails: a <-> b.',
  ]);
  expect(outcome({ 'tcp a-b': [because('fails')] })).toEqual([
    'healthy',
    'warning: tcp fails: a <-> b.',
  ]);
});

test('a wrong byte at either end is an error, even in a transport that no job would choose', () => {
  expect(outcome({ 'tcp a-b': [because('fails'), because('corrupts')] })).toEqual([
    'faulty',
    'error: tcp corrupts data: a <-> b.',
  ]);
});

test('an end that fails since the other was killed is not blamed', () => {
  expect(outcome({ 'verbs a-b': [because('fails'), because('hangs')] })).toEqual([
    'faulty',
    'error: verbs hangs: a <-> b.',
  ]);
  expect(outcome({ 'verbs a-b': [because('fails'), { state: 'late' }] })).toEqual(['healthy']);
});

test('a host that no trial had the time to reach leaves the verdict open', () => {
  const late = ['verbs a-c', 'verbs b-c', 'tcp a-c', 'tcp b-c'].map((trial): [string, Ending[]] => [
    trial,
    [{ state: 'late' }],
  ]);
  expect(outcome(Object.fromEntries(late))).toEqual(['inconclusive']);
  expect(outcome(Object.fromEntries(late.slice(1)))).toEqual(['healthy']);
});

test('a pair is slow below a quarter of the median rate, in either direction', () => {
  expect(outcome({ 'tcp a-c': [works(), works(251)] })).toEqual(['healthy']);
  expect(outcome({ 'tcp a-c': [works(), works(249)] })).toEqual([
    'healthy',
    expect.stringMatching(/^warning: tcp is far below its median of 1,?000 MB\/s: a <-> c\.$/),
  ]);
});

test('a host that lacks a transport is named once, and not with each of its pairs', () => {
  const lacks = [because('unavailable')];
  expect(outcome({ 'verbs c-c': lacks, 'verbs a-c': lacks, 'verbs b-c': lacks })).toEqual([
    'healthy',
    'warning: verbs is unavailable on c, though other hosts have it.',
  ]);
});

test('two hosts that both have a transport and cannot use it together are named', () => {
  expect(outcome({ 'verbs a-c': [because('unavailable')] })).toEqual([
    'healthy',
    'warning: verbs opens on both hosts, but does not join them: a <-> c.',
  ]);
});

test('little locked memory and separate containers are named with their hosts', () => {
  const [first, second, third] = HOSTS;
  const hosts = [{ ...first, limits: { lockedBytes: 65_536 } }, second, { ...third, machine: 'b' }];
  expect(outcome({}, hosts)).toEqual([
    'healthy',
    expect.stringMatching(/^warning: On b(,| and) c, ranks of one machine are in different cont/),
    expect.stringMatching(/^warning: On a, locked memory is limited to 64 KiB\. .* verbs from /),
  ]);
});
