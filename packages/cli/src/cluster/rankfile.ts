import { placementParameters } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';
import { parseHostList, readLines } from './hosts.ts';
import type { Host } from './hosts.ts';

export interface RankfileEntry {
  readonly host: string;
  /** As `placement_cores` takes them. */
  readonly cores: string;
}

const LINE = /^rank\s+(\d+)\s*=\s*(\S+)(?:\s+slots?\s*=\s*(.+))?$/i;

/** Reads Open MPI's lines such as `rank 0=a slot=0-3`, in rank order. `+n1` is the second of `hosts`. */
export function readRankfile(path: string, hosts: readonly Host[]): RankfileEntry[] {
  const entries = new Map<number, RankfileEntry>();
  for (const [index, line] of readLines(path, 'rankfile').entries()) {
    if (line === '') continue;
    const place = `${path}, line ${index + 1}`;
    const refuse = (problem: string): never => {
      throw new UsageError(`${place}: ${problem}`);
    };
    const [, rank, name, slot = '*'] =
      LINE.exec(line) ?? refuse('write it as in "rank 0=host slot=0-3".');
    const cores = slot.replace(/\s/g, '');
    const problem = placementParameters.cores.check(cores);
    if (problem) refuse(`its slot ${problem}`);
    if (entries.has(Number(rank))) refuse(`rank ${rank} has a line already.`);
    const relative = /^\+n(\d+)$/i.exec(name)?.[1];
    const named =
      relative === undefined
        ? parseHostList(name, place)
        : hosts.slice(Number(relative)).slice(0, 1);
    if (named.length !== 1) refuse(`"${name}" does not stand for one host.`);
    entries.set(Number(rank), { host: named[0].name, cores });
  }
  return Array.from({ length: Math.max(entries.size, 1) }, (_, rank) => {
    const entry = entries.get(rank);
    if (entry) return entry;
    throw new UsageError(`${path} has no line for rank ${rank}.`);
  });
}
