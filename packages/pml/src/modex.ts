import type { Link, Reach } from '@tsmpi/component';
import {
  integerIn,
  isBoolean,
  isIndex,
  isLink,
  isText,
  listOf,
  objectWith,
  optional,
} from '@tsmpi/component/internal';

/** What a rank publishes about one of its transports. */
export interface TransportCard {
  readonly name: string;
  readonly reaches: Reach;
  readonly link: Link;
  readonly card: unknown;
  /** Whether it has a `PathProbe`. */
  readonly hasProbe?: boolean;
}

/** What a rank publishes so that others can reach it. */
export interface ModexEntry {
  /** Equal for ranks that can share memory. */
  readonly host: number;
  /** Equal for ranks that are threads of one process. */
  readonly process?: string;
  readonly transports: readonly TransportCard[];
  /** The cores of its host that its progress thread and its neighbours' have to themselves. */
  readonly communicationCores?: number;
  /** Of a spawned rank: the size of the communicator that `spawn` has made with it. */
  readonly spawnedInto?: number;
  /** Why the rank lacks a transport that it may need. */
  readonly remarks?: string;
}

export const isModexEntry: (value: unknown) => value is ModexEntry = objectWith<ModexEntry>({
  host: isIndex,
  process: optional(isText),
  transports: listOf(
    objectWith<TransportCard>({
      name: isText,
      reaches: (reach) => reach === 'process' || reach === 'host' || reach === 'any',
      link: isLink,
      // Only its transport knows its form.
      card: () => true,
      hasProbe: optional(isBoolean),
    }),
  ),
  communicationCores: optional(integerIn(0)),
  spawnedInto: optional(integerIn(2)),
  remarks: optional(isText),
});

/** Looks up any rank's entry, including this rank's own. */
export type Modex = (rank: number) => ModexEntry;

/**
 * The transports that two ranks have in common, best first. It uses the costs of the lower rank, so
 * both ranks get the same order.
 */
export function commonTransports(lower: ModexEntry, higher: ModexEntry): TransportCard[] {
  const within = {
    process: lower.process !== undefined && lower.process === higher.process,
    host: lower.host === higher.host,
    any: true,
  };
  const latencyOf = ({ reaches, link }: TransportCard): number =>
    reaches === 'process' ? 0 : link.latency;
  return lower.transports
    .filter(({ reaches }) => within[reaches])
    .filter(({ name }) => higher.transports.some((other) => other.name === name))
    .toSorted((one, other) => latencyOf(one) - latencyOf(other));
}

/** Explains why two ranks have no transport in common. */
export function describeDisjoint(modex: Modex, ranks: readonly [number, number]): string {
  const [one, other] = ranks.map((rank) => {
    const names = modex(rank).transports.map(({ name }) => name);
    const { remarks } = modex(rank);
    return `rank ${rank} has ${names.join(', ') || 'none'}${remarks ? ` (${remarks})` : ''}`;
  });
  const apart = modex(ranks[0]).host !== modex(ranks[1]).host;
  const where = apart ? ' on different hosts' : '';
  return `no transport joins ranks ${ranks.join(' and ')}${where}: ${one}, and ${other}`;
}
