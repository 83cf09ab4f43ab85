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
  return LEVELS[text.split(':')[0].toLowerCase()];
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

/**
 * Maps each rank as `--map-by` asks. If there are more ranks than slots, the mapping wraps around.
 */
export function mapRanks(topology: Topology, ranks: number, mapBy: string): Allotment[] {
  const level = levelOf(mapBy);
  if (!level) return withHwthreads(spread(topology, ranks).map((core) => [core]));

  const width = Number(/:pe=(\d+)/i.exec(mapBy)?.[1] ?? 1);
  const groups =
    level === 'node' || level === 'socket'
      ? groupsOf(topology, level)
      : [topology.flatMap((core) => (level === 'core' ? core : core.processors.map(() => core)))];
  // Round-robin over the groups, skipping those that are full.
  const slots = groups
    .flatMap((cores) =>
      Array.from({ length: Math.max(Math.floor(cores.length / width), 1) }, (_, round) => ({
        round,
        cores: cores.slice(round * width, (round + 1) * width),
      })),
    )
    .sort((one, other) => one.round - other.round);
  return withHwthreads(
    Array.from({ length: ranks }, (_, rank) => slots[rank % slots.length].cores),
  );
}

/** The processors of every object at `level` that overlaps the allotment. */
export function widen(topology: Topology, { cores, hwthreads }: Allotment, level: Level): number[] {
  if (level === 'hwthread') return [...hwthreads];
  const touched = (core: Core): boolean =>
    cores.some((own) => (level === 'core' ? own === core : own[level] === core[level]));
  return topology.filter(touched).flatMap((core) => core.processors);
}
