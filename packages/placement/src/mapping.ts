import { spread } from './spread.ts';
import { groupsOf } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/** A level of the topology, over which ranks are mapped or to which they are bound. */
export type Level = 'hwthread' | 'core' | 'node' | 'socket';

const LEVELS: Readonly<Record<string, Level | undefined>> = {
  hwthread: 'hwthread',
  core: 'core',
  slot: 'core',
  numa: 'node',
  socket: 'socket',
  package: 'socket',
};

/** The level that a value of `--map-by` or `--bind-to` names, if any. */
export function levelOf(text: string): Level | undefined {
  return LEVELS[
    text
      .replace(/^ppr:\d+:/i, '')
      .split(/[:,]/)[0]
      .toLowerCase()
  ];
}

/** Whether a value of `--map-by` gives ranks hardware threads, and not whole cores. */
export function countsHwthreads(mapBy: string): boolean {
  return levelOf(mapBy) === 'hwthread' || /hwtcpus/i.test(mapBy);
}

/** The cores and hardware threads that a rank is mapped to. `--bind-to` may widen them. */
export interface Allotment {
  readonly cores: readonly Core[];
  readonly hwthreads: readonly number[];
}

/**
 * Picks a hardware thread on each core. Ranks on the same core take its SMT siblings round-robin.
 */
function withHwthreads(coresByRank: readonly (readonly Core[])[]): Allotment[] {
  const ranksOnCore = new Map<Core, number>();
  const next = (core: Core): number => {
    const earlier = ranksOnCore.get(core) ?? 0;
    ranksOnCore.set(core, earlier + 1);
    return core.processors[earlier % core.processors.length];
  };
  return coresByRank.map((cores) => ({ cores: [...new Set(cores)], hwthreads: cores.map(next) }));
}

/** The cores of each object at a level. With `byHwthread`, a core appears once for each hardware thread. */
function objectsAt(topology: Topology, level: Level, byHwthread: boolean): Core[][] {
  const objects =
    level === 'node' || level === 'socket'
      ? groupsOf(topology, level)
      : topology.map((core) => [core]);
  const expanded = objects.map((cores) =>
    cores.flatMap((core) => (byHwthread ? core.processors.map(() => core) : core)),
  );
  return level === 'hwthread' ? expanded.flat().map((core) => [core]) : expanded;
}

/** Cuts an object into parts of `width` cores. There is at least one. */
function partsOf(cores: readonly Core[], width: number): Core[][] {
  return Array.from({ length: Math.max(Math.floor(cores.length / width), 1) }, (_, index) =>
    cores.slice(index * width, (index + 1) * width),
  );
}

/** Takes one item from each list in turn, skipping those that have run out. */
function roundRobin<Item>(lists: readonly (readonly Item[])[]): Item[] {
  return lists
    .flatMap((items) => items.map((item, round) => ({ item, round })))
    .sort((one, other) => one.round - other.round)
    .map(({ item }) => item);
}

/** The cores of each rank that `--map-by` has room for, in rank order. */
function slotsOf(topology: Topology, mapBy: string, level: Level): Core[][] {
  const width = Number(/[:,]pe=(\d+)/i.exec(mapBy)?.[1] ?? 1);
  const perObject = Number(/^ppr:(\d+)/i.exec(mapBy)?.[1] ?? 0);
  const objects = objectsAt(topology, level, countsHwthreads(mapBy));
  if (perObject > 0) {
    return objects.flatMap((cores) => {
      const parts = partsOf(cores, width);
      return Array.from({ length: perObject }, (_, index) => parts[index % parts.length]);
    });
  }
  if (level === 'core' || level === 'hwthread') return partsOf(objects.flat(), width);
  return roundRobin(objects.map((cores) => partsOf(cores, width)));
}

/** Reorders the ranks' cores as `--rank-by` asks. */
function renumber(topology: Topology, coresByRank: Core[][], rankBy: string): Core[][] {
  const level = levelOf(rankBy);
  if (!level) return coresByRank;
  const ordered = coresByRank.toSorted(
    (one, other) => topology.indexOf(one[0]) - topology.indexOf(other[0]),
  );
  if (level === 'core' || level === 'hwthread') return ordered;
  return roundRobin(
    groupsOf(topology, level).map((cores) => ordered.filter(([first]) => cores.includes(first))),
  );
}

/**
 * Maps each rank as `--map-by` and `--rank-by` ask. If there are more ranks than slots, the mapping
 * wraps around.
 */
export function mapRanks(
  topology: Topology,
  ranks: number,
  mapBy: string,
  rankBy: string = '',
): Allotment[] {
  const level = levelOf(mapBy);
  const slots = level
    ? slotsOf(topology, mapBy, level)
    : spread(topology, ranks).map((core) => [core]);
  const coresByRank = Array.from({ length: ranks }, (_, rank) => slots[rank % slots.length]);
  return withHwthreads(renumber(topology, coresByRank, rankBy));
}

/** The processors of every object at `level` that overlaps the allotment. */
export function widen(topology: Topology, { cores, hwthreads }: Allotment, level: Level): number[] {
  if (level === 'hwthread') return [...hwthreads];
  const touched = (core: Core): boolean =>
    cores.some((own) => (level === 'core' ? own === core : own[level] === core[level]));
  return topology.filter(touched).flatMap((core) => core.processors);
}
