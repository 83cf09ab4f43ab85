/** `revoke`, `failed`, `agree` and `shrink`. */
import { describeValue } from '@tsmpi/component';
import { Group } from '../base/group.ts';
import { CommState } from '../comm/comm-state.ts';
import { CONTEXTS_PER_COMMUNICATOR } from '../comm/contexts.ts';
import type { Ulfm } from './ulfm.ts';

function enter(comm: CommState, call: string): Ulfm {
  comm.enter(call, undefined, []);
  const ulfm =
    (comm.engine.faults as Ulfm | undefined) ??
    comm.fail(
      'ERR_MPI_STATE',
      call,
      "it needs tsmpi run --with-ft ulfm, and the rank's own thread.",
    );
  // A pool turns fault tolerance on when some communicators exist already.
  if (!ulfm.has(comm.buffers.context)) ulfm.added(comm.buffers.context, comm.group);
  return ulfm;
}

export function revoke(comm: CommState): void {
  enter(comm, 'revoke').revoke(comm.buffers.context);
}

export function failed(comm: CommState): number[] {
  const ulfm = enter(comm, 'failed');
  // Only a wait looks at the descriptors by which a transport learns of a death.
  comm.engine.waitBriefly(0);
  return ulfm.acknowledge(comm.buffers.context, comm.group);
}

export function agree(comm: CommState, flag: boolean): boolean {
  const ulfm = enter(comm, 'agree');
  // It takes part all the same, so that no other rank hangs.
  const decision = ulfm.agree(comm.buffers.context, flag === true);
  if (typeof flag !== 'boolean')
    comm.fail('ERR_MPI_ARG', 'agree', `it takes true or false, not ${describeValue(flag)}.`);
  return decision.flag;
}

export function shrink(comm: CommState): CommState {
  const ulfm = enter(comm, 'shrink');
  const { engine, group } = comm;
  const { context, gone } = ulfm.agree(comm.buffers.context, true);
  ulfm.noteAcknowledged(gone);
  const survivors = group.members.filter((member) => !gone.includes(member));
  const smaller = new CommState(engine, new Group(survivors, engine.rank), context | 0);
  engine.copyProtocols(comm.buffers.context, context, CONTEXTS_PER_COMMUNICATOR);
  return smaller;
}
