// The attributes are made up. Those of real devices are in recorded.test.ts.
import { expect, test } from 'vitest';
import { choosePorts } from './ports.ts';

const PORT = {
  number: 1,
  active: true,
  ethernet: false,
  grhRequired: false,
  hasSharedReceiveQueues: true,
  speed: 32,
  width: 1,
  gids: [],
};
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
});
