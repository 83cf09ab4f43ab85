import { discoverLauncher } from './launch/discover.ts';
import type { Launcher } from './launch/launcher.ts';

/** A thread is one rank, however many copies of this package it has loaded. */
const MEMBERSHIP = Symbol.for('tsmpi.membership');

interface Membership {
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
export function membership(): Membership {
  const registry = globalThis as { [MEMBERSHIP]?: Membership };
  if (registry[MEMBERSHIP]) return registry[MEMBERSHIP];
  const own: Membership = (registry[MEMBERSHIP] = { attachments: new Map() });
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
