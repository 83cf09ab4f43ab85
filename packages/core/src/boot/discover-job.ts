/**
 * Finds out how the job is spread over its hosts. The launcher cannot say, because it does not know
 * about containers or the ranks' affinity masks. One rank gathers every rank's locality, and
 * publishes the results in blocks.
 */
import type { Job } from '@tsmpi/component';
import { notice } from '../base/notice.ts';
import { layOut } from './host-map.ts';
import type { HostMap, Locality } from './host-map.ts';
import { allgather, gather, rootOf } from './launch/gather.ts';
import type { Launcher } from './launch/launcher.ts';
import { packNumbers, packTable, unpackNumbers, unpackTable } from './packed-table.ts';
import type { PackedTable } from './packed-table.ts';

const RANKS_PER_BLOCK = 128;

type LocalityRow = [
  machine: string,
  container: string,
  network: string,
  cores: string,
  processor: number,
  quota: number | null,
];

/** What a rank cannot work out from its own locality and the `Summary`. */
type JobRow = [
  localRank: number,
  localSize: number,
  crowded: number,
  rankInMask: number,
  ranksInMask: number,
  home: number,
];

type Summary = [hostOf: string, hosts: number, ranksPerCore: number];

function localityRow({
  machine,
  container,
  network,
  cores,
  processor,
  quota,
}: Locality): LocalityRow {
  return [machine, container, network ?? '', cores, processor, quota ?? null];
}

function localityFrom([
  machine,
  container,
  network,
  cores,
  processor,
  quota,
]: LocalityRow): Locality {
  return { machine, container, network, cores, processor, quota: quota ?? undefined };
}

function jobRow({ localRank, localSize, crowded, processors }: Job): JobRow {
  const { rank, size, home } = processors;
  return [localRank, localSize, Number(crowded), rank, size, home];
}

/** Warns if ranks that a user would take to be on one host are kept from sharing memory. */
function reportSeparateContainers(all: readonly Locality[]): void {
  const firstRanks = new Map<string, number>();
  for (const [rank, { machine, network, container }] of all.entries()) {
    const first = firstRanks.get(`${machine}/${network}`) ?? rank;
    firstRanks.set(`${machine}/${network}`, first);
    if (all[first].container === container) continue;
    return notice(
      `ranks ${first} and ${rank} are on one host, but differ in their user, host name, or user or PID namespace. ` +
        'They cannot use shared memory, and go through the network instead. ' +
        'Run the ranks of a host in one container, as "apptainer exec --sharens" does.',
    );
  }
}

function publishLayout(launcher: Launcher, all: readonly Locality[]): void {
  const { jobs, map } = layOut(all);
  const { hosts } = jobs[0];
  if (hosts > 1) reportSeparateContainers(all);
  for (let first = 0; first < jobs.length; first += RANKS_PER_BLOCK) {
    const rows = jobs.slice(first, first + RANKS_PER_BLOCK).map(jobRow);
    launcher.put(`jobs${first}`, JSON.stringify(packTable(rows)));
  }
  const summary: Summary = [packNumbers(map.hostOf), hosts, map.ranksPerCore];
  launcher.put('map', JSON.stringify(summary));
}

export function discoverJob(launcher: Launcher, own: Locality): { job: Job; map: HostMap } {
  const { rank, size, threads } = launcher;
  const all = gather(launcher, 'where', packTable([localityRow(own)]), (tables) =>
    packTable(tables.flatMap((table) => unpackTable(table, size))),
  );
  if (all) publishLayout(launcher, (unpackTable(all, size) as LocalityRow[]).map(localityFrom));
  launcher.fence();

  const read = (key: string): unknown => JSON.parse(launcher.get(rootOf(launcher), key));
  const [packedHosts, hosts, ranksPerCore] = read('map') as Summary;
  const hostOf = unpackNumbers(packedHosts, size);
  const inBlock = rank % RANKS_PER_BLOCK;
  const block = unpackTable(read(`jobs${rank - inBlock}`) as PackedTable, size) as JobRow[];
  const [localRank, localSize, crowded, rankInMask, ranksInMask, home] = block[inBlock];
  const job: Job = {
    rank,
    size,
    host: hostOf[rank],
    hosts,
    localRank,
    localSize,
    crowded: crowded === 1,
    processors: { allowed: own.cores, rank: rankInMask, size: ranksInMask, home },
  };
  return { job: threads ? { ...job, threads } : job, map: { hostOf, ranksPerCore } };
}

/** Every rank's locality, on every rank. Spawned ranks need that, to place themselves among their callers. */
export function exchangeLocalities(launcher: Launcher, own: Locality): Locality[] {
  return allgather(launcher, 'localities', [own], (lists) => lists.flat());
}
