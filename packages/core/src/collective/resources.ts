import { cpus } from 'node:os';
import { parseCpuList } from '@tsmpi/component';
import type { Job, Layout, Mechanism, Seat } from '@tsmpi/component';

/** What one rank has for advancing its collectives. */
export interface Resources {
  readonly mechanism: Mechanism['kind'] | undefined;
  /** Its share of the processors, and at least 1. */
  readonly processors: number;
  /** Whether its helper has a core besides those. */
  readonly helperHasCore: boolean;
  readonly communicationCores: number;
}

export function resourcesOf(job: Job, seat: Seat, mechanism: Resources['mechanism']): Resources {
  const share = Math.floor(parseCpuList(job.processors.allowed).length / job.processors.size);
  const helps = mechanism === 'helper';
  return {
    mechanism,
    processors: job.crowded ? 1 : Math.max(Math.min(share, seat.processors.length || share), 1),
    helperHasCore: helps && seat.helperProcessors.length > 0,
    communicationCores: helps ? seat.communicationCores : 0,
  };
}

/** What a tuning result holds for. */
export function describeMachine(
  { hosts, near, far, ranksPerCore }: Layout,
  resources: Resources,
): string {
  const { mechanism = 'no', processors, helperHasCore } = resources;
  const sizes = [...new Set(hosts.map(({ length }) => length))].join(' or ');
  return [
    `${hosts.length} × ${sizes} ranks`,
    cpus().at(0)?.model.trim() ?? 'an unknown processor',
    ranksPerCore > 1
      ? `${ranksPerCore} ranks a core`
      : `${processors}${helperHasCore ? ' + 1' : ''} processors a rank`,
    `links of ${near.latency} and ${far.latency} µs`,
    `${mechanism} progress`,
  ].join(', ');
}
