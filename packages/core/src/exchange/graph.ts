/** Finds and checks a rank's edges in a graph topology. */
import { describeValue } from '@tsmpi/component';
import { checkOptions } from '../base/checks.ts';
import { isList } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { Neighbors } from '../comm/neighbors.ts';
import { agree, attempt } from './agreement.ts';
import type { Members } from './agreement.ts';
import { exchangeCounts } from './counts.ts';

export interface GraphOptions {
  /** The ranks that send to this one. By default they are found, and listed in ascending order. */
  readonly sources?: ArrayLike<number>;
  /** The ranks that this one sends to. A rank may be listed several times, or be this one. */
  readonly destinations: ArrayLike<number>;
}

const CALL = 'graph';

/** How often each rank is listed. */
function countEdges(comm: CommState, role: string, ranks: unknown): Map<number, number> {
  if (!isList(ranks))
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `${role}s must be a list of ranks, not ${describeValue(ranks)}.`,
    );
  const counts = new Map<number, number>();
  for (const rank of Array.from(ranks) as number[]) {
    comm.member('ERR_MPI_RANK', CALL, role, rank);
    counts.set(rank, (counts.get(rank) ?? 0) + 1);
  }
  return counts;
}

function checkSources(
  comm: CommState,
  given: ArrayLike<number>,
  found: ReadonlyMap<number, number>,
): number[] {
  const listed = countEdges(comm, 'source', given);
  for (const rank of [...listed.keys(), ...found.keys()]) {
    const [own, theirs] = [listed.get(rank) ?? 0, found.get(rank) ?? 0];
    if (own !== theirs)
      comm.fail(
        'ERR_MPI_ARG',
        CALL,
        `its sources have ${own} edges from rank ${rank}, but that rank's destinations have ${theirs} to it.`,
      );
  }
  return Array.from(given);
}

/** All ranks call it, and all throw unless their edges fit together. */
export function findNeighbors(members: Members, options: GraphOptions): Neighbors {
  const { comm } = members;
  const { rank } = comm.group;
  comm.enter(CALL, undefined, []);
  const found = new Map<number, number>();
  const outgoing = attempt(() => {
    checkOptions(comm.engine.rank, CALL, options, ['sources', 'destinations']);
    const edges = countEdges(comm, 'destination', options.destinations);
    found.set(rank, edges.get(rank) ?? 0);
    edges.delete(rank);
    const destinations = Array.from(edges, ([dest, count]) => ({ rank: dest, count }));
    return { destinations, signature: 0, mismatch: 'another rank is making another call.' };
  });
  for (const source of exchangeCounts(members, CALL, outgoing))
    found.set(source.rank, source.count);
  const sources = attempt(() =>
    options.sources !== undefined
      ? checkSources(comm, options.sources, found)
      : [...found]
          .flatMap(([source, count]) => Array<number>(count).fill(source))
          .sort((one, other) => one - other),
  );
  return new Neighbors(agree(members, CALL, sources), Array.from(options.destinations), false);
}
