/**
 * Finds the owner of each needed id. Owners and askers meet at the rank that the id's hash names, so a
 * rank handles about its share of all ids, and nothing for each of the other ranks.
 */
import type { Communicator } from '@tsmpi/core';
import { checkEach } from '../agreement.ts';
import type { Checks } from '../checks.ts';
import { IdTable, hashAt, idAt } from './ids.ts';

/** For each peer, in rank order: the entries that this rank exchanges with it, in the order of the message. */
export interface GhostLists {
  /** This rank's own entries that the peer needs. */
  readonly shared: ReadonlyMap<number, Uint32Array>;
  /** The places among this rank's needed ids that the peer owns. */
  readonly needed: ReadonlyMap<number, Uint32Array>;
}

/** Ids at the rank that their hash names, each with the rank that has listed it and its place there. */
interface Entries {
  readonly id: Uint32Array;
  readonly rank: Int32Array;
  readonly place: Uint32Array;
}

function sendToDirectory(comm: Communicator, id: Uint32Array): Entries {
  const place = new Uint32Array(id.length / 2).map((_, at) => at);
  const rank = new Int32Array(place.length).fill(comm.rank);
  return comm.migrate(
    { id, rank, place },
    place.map((at) => hashAt(id, at, 0) % comm.size),
    { widths: { id: 2 } },
  );
}

/** For each request, the entry of its owner. */
function lookUp(checks: Checks, owners: Entries, requests: Entries): Uint32Array {
  const table = new IdTable(owners.id);
  owners.rank.forEach((rank, at) => {
    const other = owners.rank[table.add(at)] as number | undefined;
    if (other === undefined) return;
    const who = other === rank ? `twice by rank ${rank}` : `by both rank ${other} and rank ${rank}`;
    checks.fail('ERR_MPI_ARG', `the id ${idAt(owners.id, at)} is owned ${who}.`);
  });
  return requests.place.map((_, at) => {
    const found = table.find(requests.id, at);
    if (found >= 0) return found;
    return checks.fail(
      'ERR_MPI_ARG',
      `rank ${requests.rank[at]} needs the id ${idAt(requests.id, at)}, which no rank owns.`,
    );
  });
}

/** All ranks call it. The ids are given as halves. */
export function findGhostLists(
  checks: Checks,
  comm: Communicator,
  owned: Uint32Array,
  needed: Uint32Array,
): GhostLists {
  const [owners, requests] = [sendToDirectory(comm, owned), sendToDirectory(comm, needed)];
  const found = checkEach(checks, comm, () => lookUp(checks, owners, requests));
  const { asker, slot, entry } = comm.migrate(
    { asker: requests.rank, slot: requests.place, entry: found.map((at) => owners.place[at]) },
    found.map((at) => owners.rank[at]),
  );
  // In the asker's order, its entries are often contiguous.
  const order = entry
    .map((_, at) => at)
    .sort((one, other) => asker[one] - asker[other] || slot[one] - slot[other]);
  const [shared, slots] = [new Map<number, Uint32Array>(), new Map<number, Uint32Array>()];
  for (let [start, end] = [0, 0]; start < order.length; start = end) {
    const peer = asker[order[start]];
    while (end < order.length && asker[order[end]] === peer) end++;
    const rows = order.subarray(start, end);
    shared.set(
      peer,
      rows.map((at) => entry[at]),
    );
    slots.set(
      peer,
      rows.map((at) => slot[at]),
    );
  }
  return { shared, needed: comm.sparseAlltoall(Uint32Array, slots) };
}
