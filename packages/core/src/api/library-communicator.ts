import type { CommState } from '../comm/comm-state.ts';

interface WithState {
  readonly state: CommState;
}

/**
 * For libraries on the public API: marks a communicator that they have made from `parent` for themselves. Under
 * `--with-ft ulfm`, all its calls then fail once it has lost a member, or once `parent` has been revoked.
 */
export function asLibraryCommunicator<Own extends object>(own: Own, parent: object): Own {
  const [{ state }, { state: above }] = [own, parent] as WithState[];
  state.engine.faults?.adopt(state.buffers.context, above.buffers.context);
  return own;
}
