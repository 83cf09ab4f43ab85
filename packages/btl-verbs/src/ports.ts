import { suggest } from '@tsmpi/component';

export interface Gid {
  readonly index: number;
  /** Written as an IPv6 address. */
  readonly address: string;
  readonly roceV2: boolean;
}

export interface Port {
  readonly device: string;
  readonly number: number;
  readonly active: boolean;
  readonly ethernet: boolean;
  /** Whether every packet needs a global route header, as on a virtual function of SR-IOV. */
  readonly grhRequired: boolean;
  readonly hasSharedReceiveQueues: boolean;
  /** As verbs encodes them. */
  readonly speed: number;
  readonly width: number;
  readonly gids: readonly Gid[];
}

const LANE_GIGABITS: Readonly<Record<number, number>> = {
  1: 2,
  2: 4,
  4: 8,
  8: 10,
  16: 14,
  32: 25,
  64: 50,
  128: 100,
};
const LANES: Readonly<Record<number, number>> = { 1: 1, 2: 4, 4: 8, 8: 12, 16: 2 };

/** In bytes per microsecond. A speed that is not listed is taken to be a newer, faster one. */
export function bandwidthOf({ speed, width }: Port): number {
  return ((LANE_GIGABITS[speed] ?? 200) * (LANES[width] ?? 1) * 1000) / 8;
}

export function nameOf({ device, number }: Port): string {
  return `${device}:${number}`;
}

/** What the transport needs and an active port does not have, if anything. */
function lackOf(port: Port): string | undefined {
  if (!port.hasSharedReceiveQueues) return 'shared receive queues';
  // A RoCE port's GIDs are the addresses of its interfaces in this network namespace.
  return port.ethernet && port.gids.length === 0 ? 'GID, for want of an IP address' : undefined;
}

/**
 * A port for each rail: the fastest usable one, or that of each device in a list such as
 * "mlx5_0,mlx5_1:2". `number` limits the choice unless it is 0. Throws if there is none.
 */
export function choosePorts(all: readonly Port[], devices: string, number: number): Port[] {
  if (all.length === 0)
    throw new Error('this host has no InfiniBand or RoCE device that this user may open');
  const names = devices.split(/[,\s]+/).filter(Boolean);
  return (names.length > 0 ? names : ['']).map((name) => {
    const named = all.filter(
      (port) =>
        name === nameOf(port) ||
        ([port.device, ''].includes(name) && [port.number, 0].includes(number)),
    );
    const active = named.filter((port) => port.active);
    const best = active
      .filter((port) => lackOf(port) === undefined)
      .sort((one, other) => bandwidthOf(other) - bandwidthOf(one))
      .at(0);
    if (best) return best;
    if (active.length > 0)
      throw new Error(
        active.map((port) => `${nameOf(port)} has no ${lackOf(port)}`).join(', and '),
      );
    if (named.length > 0) throw new Error(`no port is active of ${named.map(nameOf).join(', ')}`);
    const wanted = [name, number || ''].filter(Boolean).join(':');
    throw new Error(
      `there is no port ${wanted}. ${suggest(wanted, all.map(nameOf)).replace(/\.$/, '')}`,
    );
  });
}
