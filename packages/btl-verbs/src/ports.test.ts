import { expect, test } from 'vitest';
import { AUTOMATIC_GID, chooseGid, choosePorts } from './ports.ts';

const GIDS = [
  { index: 0, address: 'fe80::1', roceV2: false },
  { index: 1, address: 'fe80::1', roceV2: true },
  { index: 2, address: '::ffff:10.0.0.1', roceV2: false },
  { index: 3, address: '::ffff:10.0.0.1', roceV2: true },
];
const PORT = { number: 1, active: true, ethernet: true, speed: 32, width: 1, gids: GIDS };
const PORTS = [
  { ...PORT, device: 'slow' },
  { ...PORT, device: 'fast', active: false, width: 2 },
  { ...PORT, device: 'fast', number: 2, width: 2 },
];

test.each([
  ['', 0, ['fast:2']],
  ['', 1, ['slow:1']],
  ['slow, fast', 0, ['slow:1', 'fast:2']],
  ['fast:2', 1, ['fast:2']],
])('the devices %j and port %i give %j', (devices, port, names) => {
  expect(
    choosePorts(PORTS, devices, port).map(({ device, number }) => `${device}:${number}`),
  ).toEqual(names);
});

test('a port that cannot be used is named', () => {
  expect(() => choosePorts(PORTS, 'fast:1', 0)).toThrow('no port is active of fast:1');
  expect(() => choosePorts(PORTS, 'slwo:1', 0)).toThrow('Did you mean "slow:1"');
  expect(() => chooseGid(PORTS[0], 9)).toThrow(/no GID 9. It has 0 \(fe80::1\)/);
});

test('RoCE takes the IPv4 GID of version 2, and InfiniBand none unless asked', () => {
  const infiniband = { ...PORTS[0], ethernet: false };
  expect([
    chooseGid(PORTS[0], AUTOMATIC_GID),
    chooseGid(infiniband, AUTOMATIC_GID),
    chooseGid(infiniband, 0),
  ]).toEqual([3, -1, 0]);
});
