import { discoverLauncher } from './launch/discover.ts';
import type { Launcher } from './launch/launcher.ts';
import type { Invitation } from './spawn/invitation.ts';

/**
 * The state is global, because a thread is one rank however many copies of this package it loads.
 */
const PROCESS_STATE = Symbol.for('tsmpi.membership');

export interface ProcessState {
  launcher?: Launcher;
  /** Set by `init`. From then on, the rank's `Mpi` handles the exit. */
  started?: { readonly mpi: object; readonly options: string };
  /** On a spawned rank, from before its program is loaded. */
  invitation?: Invitation;
  /** Whether that rank has told its callers where it is. */
  hasAnswered?: boolean;
  /** The engines of other threads that this thread has attached to, by name. */
  readonly attachments: Map<string, object>;
}

/**
 * This thread's connection to its job. After the first call, a failure before `init` has finished
 * aborts the job.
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
      // The launcher cannot be reached. The user should see the original error, not this one.
    }
  });
  return own;
}
