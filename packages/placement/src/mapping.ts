import { spread } from './spread.ts';
import { groupsOf } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/** What ranks are dealt out over, or bound to. */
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

/** What one rank is given, before its binding widens that. */
export interface Share {
  readonly cores: readonly Core[];
  readonly hwthreads: readonly number[];
}

/** Ranks that come to one core take its SMT siblings in turn. */
function withHwthreads(coresByRank: readonly (readonly Core[])[]): Share[] {
  const tenants = new Map<Core, number>();
  const next = (core: Core): number => {
    const earlier = tenants.get(core) ?? 0;
    tenants.set(core, earlier + 1);
    return core.processors[earlier % core.processors.length];
  };
  return coresByRank.map((cores) => ({ cores: [...new Set(cores)], hwthreads: cores.map(next) }));
}

/** Each rank's share, as `--map-by` asks. More ranks than fit go round again. */
export function mapRanks(topology: Topology, ranks: number, mapBy: string): Share[] {
  const level = levelOf(mapBy);
  if (!level) return withHwthreads(spread(topology, ranks).map((core) => [core]));

  const width = Number(/:pe=(\d+)/i.exec(mapBy)?.[1] ?? 1);
  const groups =
    level === 'node' || level === 'socket'
      ? groupsOf(topology, level)
      : [topology.flatMap((core) => (level === 'core' ? core : core.processors.map(() => core)))];
  // One rank to each group in turn, for as long as it has room.
  const slots = groups
    .flatMap((cores) =>
      Array.from({ length: Math.max(Math.floor(cores.length / width), 1) }, (_, turn) => ({
        turn,
        cores: cores.slice(turn * width, (turn + 1) * width),
      })),
    )
    .sort((one, other) => one.turn - other.turn);
  return withHwthreads(
    Array.from({ length: ranks }, (_, rank) => slots[rank % slots.length].cores),
  );
}

/** The processors of all objects at `level` that a share touches. */
export function widen(topology: Topology, { cores, hwthreads }: Share, level: Level): number[] {
  if (level === 'hwthread') return [...hwthreads];
  const touched = (core: Core): boolean =>
    cores.some((own) => (level === 'core' ? own === core : own[level] === core[level]));
  return topology.filter(touched).flatMap((core) => core.processors);
}
