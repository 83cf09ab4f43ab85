/** The parts of a rank's start that few jobs need. */
import { discoverLauncher, notice, processState, refuseJob } from '@tsmpi/core/internal';

export { openInspector, startProfile } from './debugging.ts';

/** Has the job print the error's message, and exits. */
export function refuse(error: Error): never {
  try {
    refuseJob((processState().launcher ??= discoverLauncher()), error);
  } catch {
    notice(error.message);
  }
  return process.exit(1);
}
