import { expect, test } from 'vitest';
import { checkInterfaceList, selectInterfaces } from './interfaces.ts';
import { planRails } from './rails.ts';

function host(text: string) {
  return `lo=127.0.0.1/8 ${text}`
    .split(' ')
    .map((word) => ({ name: word.split('=')[0], cidr: word.split('=')[1] }));
}

function firsts(own, peer, isLower) {
  return planRails(own, peer, isLower).map(([{ name }]) => name);
}

test('both ends find the same rails, one for each pair of interfaces on a subnet', () => {
  const one = host('a=10.1.0.1/24 b=10.2.0.1/24 docker0=172.17.0.1/16 a=fd00::1/64');
  const other = host(
    'docker0=172.17.0.1/16 y=10.2.0.2/24 x=10.1.0.2/24 z=10.9.0.2/24 x=fd00::2/64',
  );
  expect([firsts(one, other, true), firsts(other, one, false)]).toEqual([
    ['x', 'y'],
    ['a', 'b'],
  ]);
  expect(planRails(one, other, true)[1].map(({ cidr }) => cidr)).toEqual([
    '10.2.0.2/24',
    '10.1.0.2/24',
    '10.9.0.2/24',
    'fd00::2/64',
  ]);
});

test('hosts on different subnets have one rail', () => {
  expect(firsts(host('a=10.1.0.1/24'), host('x=10.2.0.1/24 y=10.3.0.1/24'), true)).toEqual(['x']);
});

test.each([
  ['', '', ['eth0', 'ib0', 'ib1', 'eth1']],
  ['ib*', 'ib1', ['ib0']],
  ['fd00::/8, 10.0.0.0/24', '', ['eth0', 'eth1']],
  ['10.1.0.1', '', ['ib0']],
  ['', '10.0.0.0/8', ['eth1']],
])('including %j and excluding %j leaves %j', (include, exclude, names) => {
  const all = host(
    'eth1=fd00::1/64 eth1=fe80::1/64 eth0=10.0.0.1/24 ib0=10.1.0.1/24 ib1=10.2.0.1/24',
  );
  expect(selectInterfaces(all, include, exclude).map(({ name }) => name)).toEqual(names);
});

test.each(['10.0.0/24', '10.0.0.0/33', 'eth0/1', '10.0.0.0/'])('%s is no subnet', (text) => {
  expect(checkInterfaceList(`eth0,${text}`)).toContain(text);
});
