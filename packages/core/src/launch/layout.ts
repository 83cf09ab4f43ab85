import type { Job } from '@tsmpi/component';
import type { Launcher } from './launcher.ts';

/** Where a rank runs. */
export interface Whereabouts {
  /** Equal for ranks that share cores. */
  readonly machine: string;
  /** With `machine`, equal for ranks that can share memory and loopback. */
  readonly container: string;
  /** The cores that it may use, as in "0-3,8". */
  readonly cores: string;
  /** Its control group's quota in cores, if it has one. */
  readonly quota?: number;
}

function hostOf({ machine, container }: Whereabouts): string {
  return `${machine}/${container}`;
}

/** A launcher may give each rank a few cores of its own, so all their masks count together. */
function coresOf(ranks: readonly Whereabouts[]): number {
  const cores = new Set<number>();
  for (const list of new Set(ranks.map((rank) => rank.cores))) {
    for (const [, first, last = first] of list.matchAll(/(\d+)(?:-(\d+))?/g)) {
      for (let core = Number(first); core <= Number(last); core++) cores.add(core);
    }
  }
  const quotas = new Map(ranks.map(({ container, quota = Infinity }) => [container, quota]));
  return Math.min(
    cores.size,
    [...quotas.values()].reduce((sum, quota) => sum + quota),
  );
}

/** Each rank's view of the job. */
export function layOut(all: readonly Whereabouts[]): Job[] {
  const hosts = new Map([...new Set(all.map(hostOf))].map((host, index) => [host, index]));
  const machines = new Map<string, Whereabouts[]>();
  const localRanks = all.map((rank) => {
    const neighbours = machines.get(rank.machine) ?? [];
    machines.set(rank.machine, neighbours);
    return neighbours.push(rank) - 1;
  });
  const cores = new Map([...machines].map(([machine, ranks]) => [machine, coresOf(ranks)]));
  return all.map((where, rank) => {
    const localSize = machines.get(where.machine)?.length ?? 1;
    return {
      rank,
      size: all.length,
      host: hosts.get(hostOf(where)) ?? 0,
      hosts: hosts.size,
      localRank: localRanks[rank],
      localSize,
      crowded: localSize > (cores.get(where.machine) ?? 1),
    };
  });
}

/**
 * Finds out how the job lies on its hosts. Launchers know too little of that: nothing of containers
 * or of each other's masks. Rank 0 alone reads every rank's entry, and each then reads its answer.
 */
export function discoverJob(launcher: Launcher, own: Whereabouts): Job {
  launcher.put('where', JSON.stringify(own));
  launcher.fence();
  if (launcher.rank === 0) {
    const all = Array.from(
      { length: launcher.size },
      (_, rank) => JSON.parse(launcher.get(rank, 'where')) as Whereabouts,
    );
    for (const job of layOut(all)) launcher.put(`job${job.rank}`, JSON.stringify(job));
  }
  launcher.fence();
  return JSON.parse(launcher.get(0, `job${launcher.rank}`)) as Job;
}
