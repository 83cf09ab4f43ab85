import type { Link } from './link.ts';

/**
 * The cost model of a job's hardware. Its figures are typical ones and not measured, so all ranks
 * agree on them.
 */
export interface Fabric {
  /** The link between two ranks of one host. */
  readonly near: Link;
  /** The link between two hosts. */
  readonly far: Link;
  /** The highest oversubscription of any machine of the job, and at least 1. */
  readonly ranksPerCore: number;
  /** The cores that placement has given to progress threads alone on rank 0's host, if any. */
  readonly communicationCores?: number;
}

/** How the ranks of a communicator are distributed over hosts. */
export interface Layout extends Fabric {
  /** The ranks of each host, in order. The hosts come in the order of their first ranks. */
  readonly hosts: readonly (readonly number[])[];
  /** For each rank, the index of its host in `hosts`. */
  readonly hostOf: readonly number[];
  /** The greatest number of these ranks on one host. */
  readonly mostPerHost: number;
  /** Whether each host's ranks are consecutive. */
  readonly contiguous: boolean;
  /** The slowest link between any two of the ranks. */
  readonly link: Link;
}

/**
 * Makes a layout. `places` has a number for each rank, and ranks with the same number share a host.
 */
export function layoutOf(fabric: Fabric, places: readonly number[]): Layout {
  const { near, far, ranksPerCore, communicationCores } = fabric;
  const numbers = new Map<number, number>();
  const hosts: number[][] = [];
  const hostOf = places.map((place, rank) => {
    const host = numbers.get(place) ?? hosts.push([]) - 1;
    numbers.set(place, host);
    hosts[host].push(rank);
    return host;
  });
  return {
    near,
    far,
    ranksPerCore,
    communicationCores,
    hosts,
    hostOf,
    mostPerHost: hosts.reduce((max, { length }) => Math.max(max, length), 0),
    contiguous: hostOf.every((host, rank) => rank === 0 || host >= hostOf[rank - 1]),
    link: hosts.length > 1 ? far : near,
  };
}

/** The layout of a subset of the ranks, which are renumbered in the given order. */
export function among(layout: Layout, ranks: ArrayLike<number>): Layout {
  return layoutOf(
    layout,
    Array.from(ranks, (rank) => layout.hostOf[rank]),
  );
}

/** How many ranks of the fullest host share one communication core. It is 1 if there are none. */
export function helpersPerCore({ mostPerHost, communicationCores = 0 }: Layout): number {
  return communicationCores > 0 ? Math.max(mostPerHost / communicationCores, 1) : 1;
}
