import { expect, test } from 'vitest';
import { neighboursIn, ringOf } from './path-probe.ts';

const SHM = { name: 'shm', reaches: 'host', link: { latency: 0.2 } };
const VERBS = { name: 'verbs', reaches: 'any', link: { latency: 2 }, hasProbe: true };
const TCP = { name: 'tcp', reaches: 'any', link: { latency: 10 } };

/** Each letter is a rank's host. One in upper case has no verbs. */
function targetsOf(hosts: string) {
  const modex = (rank) => ({
    host: hosts[rank].toLowerCase(),
    transports: /[a-z]/.test(hosts[rank]) ? [SHM, VERBS, TCP] : [SHM, TCP],
  });
  const ranks = [...Array(hosts.length).keys()];
  const ring = ringOf(
    ranks.filter((rank) => modex(rank).transports.includes(VERBS)),
    hosts.split(''),
  );
  const all = ranks.map((rank) => neighboursIn(ring, rank, modex, 'verbs'));
  for (const [rank, { target }] of all.entries())
    if (target !== undefined) expect(all[target].source).toBe(rank);
  return all.map(({ target }) => target ?? '-').join('');
}

test.each([
  ['aabbcc', '234510'],
  ['aaab', '3--1'],
  ['Aabc', '-231'],
  ['aaaa', '----'],
  ['aaBB', '----'],
])('the ranks on %s send to %s', (hosts, expected) => {
  expect(targetsOf(hosts)).toBe(expected);
});
