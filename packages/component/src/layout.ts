import type { Link } from './link.ts';

/** What a job runs on. All its ranks have the same figures, and none is measured. */
export interface Fabric {
  /** Within a host, and between two. */
  readonly near: Link;
  readonly far: Link;
  /** On the machine that has the most, and at least 1. */
  readonly ranksPerCore: number;
}

/** How the ranks of a communicator lie on their hosts. */
export interface Layout extends Fabric {
  /** The ranks of each host, in order. The hosts come in the order of their first ranks. */
  readonly hosts: readonly (readonly number[])[];
  /** By rank: its place in `hosts`. */
  readonly hostOf: readonly number[];
  readonly mostPerHost: number;
  /** Whether each host's ranks are consecutive. */
  readonly contiguous: boolean;
  /** The slowest that joins two of the ranks. */
  readonly link: Link;
}

/** `places` has a number for each rank, which is equal for those of one host. */
export function layoutOf({ near, far, ranksPerCore }: Fabric, places: readonly number[]): Layout {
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
    hosts,
    hostOf,
    mostPerHost: hosts.reduce((most, { length }) => Math.max(most, length), 0),
    contiguous: hostOf.every((host, rank) => rank === 0 || host >= hostOf[rank - 1]),
    link: hosts.length > 1 ? far : near,
  };
}

/** The layout of some of the ranks, numbered anew in this order. */
export function among(layout: Layout, ranks: ArrayLike<number>): Layout {
  return layoutOf(
    layout,
    Array.from(ranks, (rank) => layout.hostOf[rank]),
  );
}
