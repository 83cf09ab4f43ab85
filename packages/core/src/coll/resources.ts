import { cpus } from 'node:os';
import { parseCpuList } from '@tsmpi/component';
import type { Job, Layout, Mechanism, Seat } from '@tsmpi/component';

/** What one rank has for advancing its collectives. */
export interface Resources {
  /** The names of the open transports. */
  readonly transports: readonly string[];
  /** The progress engine's name, and the native mechanism that it uses on this rank. */
  readonly engine: string;
  readonly mechanism: Mechanism['kind'] | undefined;
  /** How many ranks are threads of this one's process, or 0 if it is a process. */
  readonly threads: number;
  /** The rank's share of the processors, which is at least 1. */
  readonly processors: number;
  /** Whether its progress thread has a core in addition to those. */
  readonly helperHasCore: boolean;
  readonly communicationCores: number;
}

export function resourcesOf(
  job: Job,
  seat: Seat,
  transports: readonly string[],
  engine: string,
  mechanism: Resources['mechanism'],
): Resources {
  const share = Math.floor(parseCpuList(job.processors.allowed).length / job.processors.size);
  const helps = mechanism === 'helper';
  return {
    transports,
    engine,
    mechanism,
    threads: job.threads?.count ?? 0,
    processors: job.crowded ? 1 : Math.max(Math.min(share, seat.processors.length || share), 1),
    helperHasCore: helps && seat.helperProcessors.length > 0,
    communicationCores: helps ? seat.communicationCores : 0,
  };
}

/** It is read once, because that takes the longer the more cores there are. */
let processorModel: string | undefined;

/**
 * Describes the machine for which a tuning result is valid. Tuning files use this text as a key, so
 * it must not change.
 */
export function describeMachine({ hosts, ranksPerCore }: Layout, resources: Resources): string {
  const { transports, engine, threads, processors, helperHasCore } = resources;
  const sizes = [...new Set(hosts.map(({ length }) => length))].join(' or ');
  return [
    `${hosts.length} × ${sizes} ranks${threads > 0 ? ` in threads of ${threads}` : ''}`,
    (processorModel ??= cpus().at(0)?.model.trim() ?? 'an unknown processor'),
    ranksPerCore > 1
      ? `ranks per core ${ranksPerCore}`
      : `processors per rank ${processors}${helperHasCore ? ' + 1' : ''}`,
    `btl ${transports.toSorted().join('+') || 'none'}`,
    `progress ${engine}`,
  ].join(', ');
}
