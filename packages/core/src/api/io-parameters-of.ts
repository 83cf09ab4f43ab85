import type { Communicator } from './communicator.ts';
import type { IoParameters } from './file.ts';

/** The parameters `io_*`. Undefined on an attached thread. */
export function ioParametersOf(comm: Communicator): IoParameters | undefined {
  return comm.shared.io?.params;
}
