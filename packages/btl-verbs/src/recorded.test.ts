// The choice of port, GID and partition for real devices, from listings that their users have
// published. Each address names the listing that its values come from.
//
// No listing shows IBV_QPF_GRH_REQUIRED, so `grhRequired` is made up throughout. So is every field
// that keeps its value from `UNRECORDED`.
import { expect, test } from 'vitest';
import { AUTOMATIC_PKEY, choosePartition } from './partitions.ts';
import { AUTOMATIC_GID, choosePath } from './path.ts';
import { bandwidthOf, choosePorts, nameOf } from './ports.ts';
import type { Gid, Port } from './ports.ts';

const UNRECORDED: Port = {
  device: 'mlx5_0',
  number: 1,
  active: true,
  ethernet: true,
  grhRequired: false,
  hasSharedReceiveQueues: true,
  speed: 32,
  width: 2,
  gids: [{ index: 0, address: 'fe80::1', roceV2: true }],
};

/** A table that has each address twice, for version 1 and version 2 of RoCE, from index `first` on. */
function bothVersions(first: number, ...addresses: string[]): Gid[] {
  return addresses.flatMap((address, place) => [
    { index: first + 2 * place, address, roceV2: false },
    { index: first + 2 * place + 1, address, roceV2: true },
  ]);
}

function infiniband(device: string, address: string, speed: number): Port {
  const gids = [{ index: 0, address, roceV2: false }];
  return { ...UNRECORDED, device, ethernet: false, speed, width: 2, gids };
}

/** ConnectX-6, by ibv_devinfo: https://github.com/openucx/ucx/issues/9908 */
const CONNECTX_6 = [
  infiniband('mlx5_0', 'fe80::88e9:a4ff:ff25:a462', 64),
  { ...infiniband('mlx5_1', 'fe80::88e9:a4ff:ff25:a463', 0), active: false },
];

/**
 * The first and the last port of a virtual machine, to judge by the Hyper-V prefix of its GUIDs.
 * ibstatus gives them as "4X HDR" and "4X QDR":
 * https://github.com/leptonai/gpud/blob/558d7315e868dca0dc6df555d71da379f64d093d/pkg/nvidia-query/infiniband/testdata/ibstatus.39.0.a100.all.active.0
 */
const GUEST = [
  { ...infiniband('mlx5_0', 'fe80::15:5dff:fd34:11eb', 64), grhRequired: true },
  { ...UNRECORDED, device: 'mlx5_8', speed: 4, width: 2, gids: [] },
];

/**
 * A virtual function's partition keys, from sysfs:
 * https://github.com/MicrosoftDocs/azure-compute-docs/blob/40aaa64a2771acda033ca09289e1e777241f201e/articles/virtual-machines/setup-mpi.md
 */
const TENANT_PKEYS = [0x800b, 0x7fff];

/** Intel's E810, whose max_srq is 0: https://github.com/deepseek-ai/3FS/issues/192 */
const E810 = { ...UNRECORDED, device: 'irdma0', hasSharedReceiveQueues: false };

/**
 * The only device that has GIDs in a container, by show_gids:
 * https://github.com/k8snetworkplumbingwg/multus-cni/issues/1100
 */
const MACVLAN = { ...UNRECORDED, device: 'mlx5_4', gids: bothVersions(4, '::ffff:172.20.1.1') };

const DEFAULTS = { gid: AUTOMATIC_GID, serviceLevel: 0, trafficClass: 0 };

function pathOf(ports: readonly Port[], pkeys = [0xffff]) {
  const [port] = choosePorts(ports, '', 0);
  return choosePath(port, choosePartition(port, pkeys, AUTOMATIC_PKEY), DEFAULTS);
}

test('a physical InfiniBand port goes by LID', () => {
  expect(pathOf(CONNECTX_6.toReversed())).toMatchObject({ device: 'mlx5_0', global: false });
});

test("a guest takes InfiniBand, with a GRH and its tenant's partition", () => {
  expect(pathOf(GUEST.toReversed(), TENANT_PKEYS)).toMatchObject({
    device: 'mlx5_0',
    global: true,
    gidIndex: 0,
    pkeyIndex: 0,
  });
});

test('the rates are those of ibstatus, less the 8b/10b coding of QDR', () => {
  expect(GUEST.map((port) => (bandwidthOf(port) * 8) / 1000)).toEqual([200, 40 * 0.8]);
});

test.each([
  [
    'https://github.com/NVIDIA/nccl/issues/769',
    bothVersions(0, 'fe80::ac0:ebff:feda:1cfb', '::ffff:200.0.209.6'),
    3,
  ],
  [
    'https://github.com/NVIDIA/nccl/issues/1573',
    bothVersions(4, 'fe80::a4ed:ccff:fe8b:1994', '::ffff:10.152.0.12'),
    7,
  ],
  [
    'https://github.com/IBM/SpectrumScale_NETWORK_READINESS/pull/4',
    bothVersions(0, 'fe80::e42:a1ff:fe5d:4db8', 'fe80::1186:a6b1:3f0b:c441', '::ffff:172.19.0.60'),
    5,
  ],
  [
    'https://github.com/kvcache-ai/Mooncake/issues/2747',
    [
      { index: 0, address: 'fe80::690:81ff:fe37:a9e8', roceV2: true },
      { index: 1, address: '::ffff:10.102.9.101', roceV2: true },
    ],
    1,
  ],
  ['https://github.com/openucx/ucx/issues/11048', bothVersions(0, 'fe80::8e84:74ff:fe1f:2551'), 1],
])('RoCE takes the GID of version 2 that can be routed, if any, in %s', (_, gids, gidIndex) => {
  expect(pathOf([{ ...UNRECORDED, gids }])).toMatchObject({ global: true, gidIndex });
});

test('a port that cannot be used gives way to a slower one that can', () => {
  const ports = [E810, { ...UNRECORDED, gids: [] }, { ...MACVLAN, width: 1 }];
  expect(choosePorts(ports, '', 0).map(nameOf)).toEqual(['mlx5_4:1']);
  expect(pathOf(ports).gidIndex).toBe(5);
});

test('without another, it says what each port lacks', () => {
  expect(() => choosePorts([E810, GUEST[1]], '', 0)).toThrow(
    /^irdma0:1 has no shared receive queues, and mlx5_8:1 has no GID/,
  );
  expect(() => choosePorts([E810, MACVLAN], 'irdma0', 0)).toThrow(
    /^irdma0:1 has no shared receive queues$/,
  );
});
