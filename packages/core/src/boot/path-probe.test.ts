import { expect, test } from 'vitest';
import { planRing } from './path-probe.ts';

const SHM = { name: 'shm', reaches: 'host', link: { latency: 0.2 } };
const VERBS = { name: 'verbs', reaches: 'any', link: { latency: 2 }, hasProbe: true };
const TCP = { name: 'tcp', reaches: 'any', link: { latency: 10 } };

/** Each letter is a rank's host. One in upper case has no verbs. */
function targetsOf(hosts: string) {
  const modex = (rank) => ({
    host: hosts[rank].toLowerCase(),
    transports: /[a-z]/.test(hosts[rank]) ? [SHM, VERBS, TCP] : [SHM, TCP],
  });
  return planRing(modex, hosts.length, 'verbs')
    ?.map(({ target }) => target ?? '-')
    .join('');
}

test.each([
  ['aabbcc', '234510'],
  ['aaab', '3--1'],
  ['Aabc', '-231'],
  ['aaaa', undefined],
  ['aaBB', undefined],
])('the ranks on %s send to %s', (hosts, expected) => {
  expect(targetsOf(hosts)).toBe(expected);
});
