/** What `@tsmpi/io` needs of a communicator beyond its API. */
import type { Communicator } from './communicator.ts';
import type { IoParameters } from './file.ts';

/** The parameters `io_*`. Throws unless the communicator can make a file call now. */
export function enterFileCall(comm: Communicator, call: string): IoParameters {
  const { state, shared } = comm;
  state.enter(call, undefined, []);
  return (
    shared.io?.params ??
    state.fail('ERR_MPI_STATE', call, "only a rank's own thread can have files.")
  );
}

/** Runs `action` as the rank begins to finalize. */
export function beforeFinalizing(comm: Communicator, action: () => void): void {
  const { state } = comm;
  state.engine.hooks.unshift({ finalizing: action });
}
