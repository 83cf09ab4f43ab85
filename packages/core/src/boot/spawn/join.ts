/** The new ranks' side of `spawn`, which is part of their `init`. */
import type { Job } from '@tsmpi/component';
import type { Communicator } from '../../api/communicator.ts';
import { layOut } from '../host-map.ts';
import type { Locality } from '../host-map.ts';
import type { Launcher } from '../launch/launcher.ts';
import { answerName } from '../launch/pmi-line.ts';
import { processState } from '../process-state.ts';
import type { Invitation } from './invitation.ts';
import { merge } from './merge.ts';
import type { RankParts } from './merge.ts';

/** The job as a spawned rank's components see it: with the callers, and with the numbers that all know the ranks by. */
export function jobWithCallers(
  { callers, first }: Invitation,
  world: readonly Locality[],
  rank: number,
): Job {
  const { jobs } = layOut([...callers.map(({ where }) => where), ...world]);
  return { ...jobs[callers.length + rank], rank: first + rank, size: first + world.length };
}

/** Returns `mpi.parent`, which may be used once `awaitCallers` has returned. */
export function answer(
  launcher: Launcher,
  parts: RankParts,
  shared: Communicator['shared'],
  invitation: Invitation,
  world: readonly Locality[],
): Communicator {
  const { name, first } = invitation;
  const contacts = world.map((where, rank) => ({
    where,
    entry: parts.directory.modex(first + rank),
  }));
  const parent = merge(parts, shared, invitation, { first, contacts });
  launcher.fence();
  if (launcher.rank === 0)
    launcher.spawner?.publish(answerName(name), JSON.stringify({ first, contacts }));
  processState().hasAnswered = true;
  return parent;
}

/** Waits until all callers know the new ranks. If they have given up, nobody needs this rank, and it ends. */
export function awaitCallers(parent: Communicator, toleratesFaults: boolean): void {
  const isWanted = new Uint8Array(1);
  try {
    parent.recv(isWanted, 0);
  } catch (error) {
    if (!toleratesFaults) throw error;
  }
  if (!isWanted[0]) process.exit(0);
  // No rank may end before all have connected to it, or it would seem to have died.
  if (toleratesFaults) parent.agree(true);
}
