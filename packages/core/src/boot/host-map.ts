import { parseCpuList } from '@tsmpi/component';
import type { Job, Processors } from '@tsmpi/component';

/** Where a rank runs. */
export interface Locality {
  /** Equal for ranks that run under one kernel, and so compete for the same cores. */
  readonly machine: string;
  /**
   * Ranks with the same `machine` and `container` can use shared memory and loopback between them.
   */
  readonly container: string;
  /** The rank's network namespace. */
  readonly network?: string;
  /** The rank's affinity mask, as in "0-3,8". */
  readonly cores: string;
  /** The processor that the rank is running on. */
  readonly processor: number;
  /** The CPU quota of the rank's control group in cores, if it has one. */
  readonly quota?: number;
}

export function hostOf({ machine, container }: Locality): string {
  return `${machine}/${container}`;
}

/**
 * The cores that these ranks have together. A launcher may give each its own, so this joins their
 * masks.
 */
function coresOf(ranks: readonly Locality[]): number {
  const cores = new Set([...new Set(ranks.map((rank) => rank.cores))].flatMap(parseCpuList));
  const quotas = new Map(ranks.map(({ container, quota = Infinity }) => [container, quota]));
  return Math.min(
    cores.size,
    [...quotas.values()].reduce((sum, quota) => sum + quota),
  );
}

/**
 * Gives each rank of one machine a home processor. The scheduler starts a process on an idle
 * processor, taking other jobs into account. So a rank's home is where it started, unless a lower
 * rank has the same one.
 */
function processorsOf(ranks: readonly Locality[]): Processors[] {
  const sharers = new Map<string, number>();
  const places = ranks.map(({ cores }) => {
    const place = sharers.get(cores) ?? 0;
    sharers.set(cores, place + 1);
    return place;
  });
  const taken = new Set(ranks.map(({ processor }) => processor));
  const kept = new Set<number>();
  return ranks.map(({ cores, processor }, index) => {
    const allowed = kept.has(processor)
      ? parseCpuList(cores).filter((other) => !taken.has(other))
      : [];
    const home = allowed.find((other) => other > processor) ?? allowed.at(0) ?? processor;
    taken.add(home);
    kept.add(home);
    return { allowed: cores, rank: places[index], size: sharers.get(cores) ?? 1, home };
  });
}

/** Which ranks are on which host. It is the same on all ranks. */
export interface HostMap {
  /** The number of each rank's host. */
  readonly hostOf: readonly number[];
  readonly ranksPerCore: number;
}

/** Computes each rank's `Job`, and the host map. */
export function layOut(all: readonly Locality[]): { jobs: Job[]; map: HostMap } {
  const hosts = new Map([...new Set(all.map(hostOf))].map((host, index) => [host, index]));
  const machines = new Map<string, Locality[]>();
  const localRanks = all.map((rank) => {
    const neighbours = machines.get(rank.machine) ?? [];
    machines.set(rank.machine, neighbours);
    return neighbours.push(rank) - 1;
  });
  const cores = new Map([...machines].map(([machine, ranks]) => [machine, coresOf(ranks)]));
  const processors = new Map(
    [...machines].map(([machine, ranks]) => [machine, processorsOf(ranks)]),
  );
  const jobs = all.map((where, rank): Job => {
    const localSize = machines.get(where.machine)?.length ?? 1;
    return {
      rank,
      size: all.length,
      host: hosts.get(hostOf(where)) ?? 0,
      hosts: hosts.size,
      localRank: localRanks[rank],
      localSize,
      crowded: localSize > (cores.get(where.machine) ?? 1),
      processors: (processors.get(where.machine) as Processors[])[localRanks[rank]],
    };
  });
  const loads = [...machines].map(([machine, ranks]) => ranks.length / (cores.get(machine) ?? 1));
  return {
    jobs,
    map: { hostOf: jobs.map(({ host }) => host), ranksPerCore: Math.ceil(Math.max(...loads)) },
  };
}
