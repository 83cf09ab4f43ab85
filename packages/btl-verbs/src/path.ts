/** How a port's packets are addressed and marked. */
import type { Partition } from './partitions.ts';
import { nameOf } from './ports.ts';
import type { Gid, Port } from './ports.ts';

/** What the addon needs in order to open a port. */
export interface Path {
  readonly device: string;
  readonly port: number;
  /** Whether packets need a global route header (GRH), which holds GIDs. If not, LIDs will do. */
  readonly global: boolean;
  readonly gidIndex: number;
  readonly pkeyIndex: number;
  readonly serviceLevel: number;
  readonly trafficClass: number;
}

interface PathParameters {
  readonly gid: number;
  readonly serviceLevel: number;
  readonly trafficClass: number;
}

/** As a GID's index, it selects the best GID on RoCE, and the port's own on InfiniBand. */
export const AUTOMATIC_GID = -1;

/**
 * Prefers RoCE v2, which can be routed, and then an IPv4 address, which is what sites configure.
 */
function gidScore({ address, roceV2 }: Gid): number {
  return (
    (roceV2 ? 4 : 0) +
    (address.startsWith('::ffff:') ? 2 : 0) +
    (address.startsWith('fe80:') ? 0 : 1)
  );
}

/** The index of the GID to send from. */
function chooseGid(port: Port, wanted: number): number {
  if (wanted === AUTOMATIC_GID && !port.ethernet) return 0;
  const candidates = port.gids.filter(({ index }) => [index, AUTOMATIC_GID].includes(wanted));
  const best = candidates.sort((one, other) => gidScore(other) - gidScore(one)).at(0);
  if (best) return best.index;
  const known = port.gids.map(({ index, address }) => `${index} (${address})`).join(', ') || 'none';
  throw new Error(`${nameOf(port)} has no GID${wanted < 0 ? '' : ` ${wanted}`}. It has ${known}`);
}

/** Throws if the port lacks the GID. */
export function choosePath(port: Port, partition: Partition, params: PathParameters): Path {
  const { gid, serviceLevel, trafficClass } = params;
  return {
    device: port.device,
    port: port.number,
    // The traffic class is a field of the GRH.
    global: port.ethernet || port.grhRequired || gid !== AUTOMATIC_GID || trafficClass !== 0,
    gidIndex: chooseGid(port, gid),
    pkeyIndex: partition.index,
    serviceLevel,
    trafficClass,
  };
}
