import { parseCpuList } from '@tsmpi/component';
import type { Job, Processors } from '@tsmpi/component';
import type { Launcher } from './launch/launcher.ts';

/** Where a rank runs. */
export interface Locality {
  /** Equal for ranks that share cores. */
  readonly machine: string;
  /** With `machine`, equal for ranks that can share memory and loopback. */
  readonly container: string;
  /** The cores that it may use, as in "0-3,8". */
  readonly cores: string;
  /** The one that it is on. */
  readonly processor: number;
  /** Its control group's quota in cores, if it has one. */
  readonly quota?: number;
}

function hostOf({ machine, container }: Locality): string {
  return `${machine}/${container}`;
}

/** A launcher may give each rank a few cores of its own, so all their masks count together. */
function coresOf(ranks: readonly Locality[]): number {
  const cores = new Set([...new Set(ranks.map((rank) => rank.cores))].flatMap(parseCpuList));
  const quotas = new Map(ranks.map(({ container, quota = Infinity }) => [container, quota]));
  return Math.min(
    cores.size,
    [...quotas.values()].reduce((sum, quota) => sum + quota),
  );
}

/**
 * For each rank of one machine. The scheduler starts a process where there is scratch, whatever other
 * jobs run, so a rank's home is where it started, unless an earlier rank has that.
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

/** What all ranks know of each other's places. */
export interface HostMap {
  /** The ranks in order, as runs: a host's number, and how many in a row are on it. */
  readonly runs: readonly (readonly [host: number, ranks: number])[];
  readonly ranksPerCore: number;
}

/** Each rank's view of the job, and the map for all. */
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
  const runs: [number, number][] = [];
  for (const { host } of jobs) {
    const last = runs.at(-1);
    if (last?.[0] === host) last[1]++;
    else runs.push([host, 1]);
  }
  const loads = [...machines].map(([machine, ranks]) => ranks.length / (cores.get(machine) ?? 1));
  return { jobs, map: { runs, ranksPerCore: Math.ceil(Math.max(...loads)) } };
}

/**
 * Finds out how the job lies on its hosts. Launchers know too little of that: nothing of containers
 * or of each other's masks. Rank 0 alone reads every rank's entry, and each then reads its answer.
 */
export function discoverJob(launcher: Launcher, own: Locality): { job: Job; map: HostMap } {
  launcher.put('where', JSON.stringify(own));
  launcher.fence();
  if (launcher.rank === 0) {
    const all = Array.from(
      { length: launcher.size },
      (_, rank) => JSON.parse(launcher.get(rank, 'where')) as Locality,
    );
    const { jobs, map } = layOut(all);
    for (const job of jobs) launcher.put(`job${job.rank}`, JSON.stringify(job));
    launcher.put('map', JSON.stringify(map));
  }
  launcher.fence();
  const job = JSON.parse(launcher.get(0, `job${launcher.rank}`)) as Job;
  const map = JSON.parse(launcher.get(0, 'map')) as HostMap;
  return { job: launcher.threads ? { ...job, threads: launcher.threads } : job, map };
}

export function firstRankOn(host: number, { runs }: HostMap): number {
  const earlier = runs.slice(
    0,
    runs.findIndex(([other]) => other === host),
  );
  return earlier.reduce((sum, [, ranks]) => sum + ranks, 0);
}
