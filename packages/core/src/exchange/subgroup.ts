/** `create`: a communicator that only its own ranks make. */
import { describeValue } from '@tsmpi/component';
import { Group } from '../base/group.ts';
import { hashOf } from '../base/hash.ts';
import { isList } from '../base/typed-arrays.ts';
import { CommState } from '../comm/comm-state.ts';
import {
  PrivateTag,
  checkUniqueContext,
  libraryEnvelope,
  pickUniqueContext,
} from '../comm/contexts.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';

const CALL = 'create';

function checkRanks(comm: CommState, given: ArrayLike<number>): number[] {
  if (!isList(given))
    comm.fail('ERR_MPI_ARG', CALL, `it takes a list of ranks, not ${describeValue(given)}.`);
  const seen = new Set<number>();
  for (const rank of Array.from(given)) {
    comm.member('ERR_MPI_RANK', CALL, 'member', rank);
    if (seen.has(rank)) comm.fail('ERR_MPI_RANK', CALL, `rank ${rank} is listed twice.`);
    seen.add(rank);
  }
  if (!seen.has(comm.group.rank))
    comm.fail(
      'ERR_MPI_RANK',
      CALL,
      `only the listed ranks call it, and ${comm.group.rank} is not among them.`,
    );
  return [...seen];
}

/**
 * The lowest rank picks the context, and a binary tree brings it to the others with a hash of the list.
 * The tree is over the sorted ranks, so ranks that differ only in the order get an error and do not hang.
 */
export function createSubgroup(
  comm: CommState,
  given: ArrayLike<number>,
  firstRanks: number,
): CommState {
  const { engine, group } = comm;
  comm.enter(CALL, undefined, []);
  const ranks = checkRanks(comm, given);
  const tree = ranks.toSorted((one, other) => one - other);
  const place = tree.indexOf(group.rank);
  const hash = hashOf(ranks.join());
  const message = Int32Array.of(place === 0 ? pickUniqueContext(engine, firstRanks) : 0, hash);
  if (place > 0)
    startReceive(
      comm,
      CALL,
      message,
      libraryEnvelope(comm, tree[(place - 1) >> 1], PrivateTag.Create),
    ).wait();
  for (const child of tree.slice(2 * place + 1, 2 * place + 3))
    startSend(comm, CALL, message, libraryEnvelope(comm, child, PrivateTag.Create)).wait();
  if (message[1] !== hash)
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `rank ${tree[0]} has passed another list. All pass the same ranks in the same order.`,
    );
  const members = Int32Array.from(ranks, (rank) => group.members[rank]);
  return new CommState(
    engine,
    new Group(members, engine.rank),
    checkUniqueContext(engine, CALL, message[0]),
  );
}
