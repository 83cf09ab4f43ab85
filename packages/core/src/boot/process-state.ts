import { discoverLauncher } from './launch/discover.ts';
import type { Launcher } from './launch/launcher.ts';

/** A thread is one rank, however many copies of this package it has loaded. */
const PROCESS_STATE = Symbol.for('tsmpi.membership');

export interface ProcessState {
  launcher?: Launcher;
  /** Once set, the rank's `Mpi` sees to its ending. */
  started?: { readonly mpi: object; readonly options: string };
  /** The other threads' ranks that this one has attached to, by the name of their engine. */
  readonly attachments: Map<string, object>;
}

/**
 * This thread's part in a job. From the first call on, a failure before `init` is done ends the
 * job.
 */
export function processState(): ProcessState {
  const registry = globalThis as { [PROCESS_STATE]?: ProcessState };
  if (registry[PROCESS_STATE]) return registry[PROCESS_STATE];
  const own: ProcessState = (registry[PROCESS_STATE] = { attachments: new Map() });
  process.once('exit', (code) => {
    if (Number(code) === 0 || own.started) return;
    try {
      (own.launcher ?? discoverLauncher()).abortAtExit(Number(code) & 0xff);
    } catch {
      // There is no launcher to tell, and the first error is the one to show.
    }
  });
  return own;
}
