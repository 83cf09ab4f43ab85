import { relative } from 'node:path';
import type { Application } from '../application.ts';
import { alignColumns } from '../table.ts';
import type { Place } from './job-map.ts';

/** Writes rising numbers as in `0-3,8`. */
function formatRanks(ranks: readonly number[]): string {
  const starts = [...ranks.keys()].filter((index) => ranks[index - 1] !== ranks[index] - 1);
  const ranges = starts.map((start, index) => {
    const last = (starts.at(index + 1) ?? ranks.length) - 1;
    return last === start ? `${ranks[start]}` : `${ranks[start]}-${ranks[last]}`;
  });
  return `${ranks.length === 1 ? 'rank' : 'ranks'} ${ranges.join()}`;
}

/** Lists the ranks of each host, and their programs if there are several. */
export function describePlacement(
  places: readonly Place[],
  applications: readonly Application[],
): string {
  const groups = new Map<string, Place & { ranks: number[] }>();
  for (const [rank, place] of places.entries()) {
    const key = `${place.application}/${place.host}`;
    const group = groups.get(key) ?? { ...place, ranks: [] };
    groups.set(key, group);
    group.ranks.push(rank);
  }
  const rows = [...groups.values()].map(({ host, application, ranks }) => [
    host,
    formatRanks(ranks),
    ...(applications.length > 1 ? [relative('.', applications[application].program.path)] : []),
  ]);
  return [...alignColumns(rows), ''].join('\n');
}
