// The attributes are made up, after the manual page of ibv_query_port. Those of real devices are
// in recorded.test.ts.
import { expect, test } from 'vitest';
import { AUTOMATIC_GID, choosePath } from './path.ts';

const PORT = {
  device: 'mlx5_0',
  number: 1,
  active: true,
  grhRequired: false,
  hasSharedReceiveQueues: true,
  speed: 32,
  width: 2,
};
const ROCE = {
  ...PORT,
  ethernet: true,
  gids: [
    { index: 0, address: 'fe80::1', roceV2: false },
    { index: 1, address: 'fe80::1', roceV2: true },
    { index: 2, address: '::ffff:10.0.0.1', roceV2: false },
    { index: 3, address: '::ffff:10.0.0.1', roceV2: true },
  ],
};
const INFINIBAND = {
  ...PORT,
  ethernet: false,
  gids: [0, 1].map((index) => ({ index, address: `fe80::${index + 1}`, roceV2: false })),
};
const PARTITION = { index: 1, key: 0x8001 };
const DEFAULTS = { gid: AUTOMATIC_GID, serviceLevel: 0, trafficClass: 0 };

test.each([
  ['RoCE takes the IPv4 GID of version 2', ROCE, {}, { global: true, gidIndex: 3 }],
  [
    'InfiniBand goes by LID',
    INFINIBAND,
    { serviceLevel: 5 },
    { global: false, serviceLevel: 5, pkeyIndex: 1 },
  ],
  [
    'a port that requires a GRH gets one',
    { ...INFINIBAND, grhRequired: true },
    {},
    { global: true, gidIndex: 0 },
  ],
  ['a GID that is asked for is used', INFINIBAND, { gid: 1 }, { global: true, gidIndex: 1 }],
  [
    'a traffic class needs a GRH',
    INFINIBAND,
    { trafficClass: 8 },
    { global: true, trafficClass: 8 },
  ],
])('%s', (_, port, params, expected) => {
  expect(choosePath(port, PARTITION, { ...DEFAULTS, ...params })).toMatchObject(expected);
});

test('a GID that the port lacks is named', () => {
  expect(() => choosePath(ROCE, PARTITION, { ...DEFAULTS, gid: 9 })).toThrow(
    /no GID 9. It has 0 \(fe80::1\)/,
  );
});
