import type { Communicator } from './communicator.ts';

/**
 * Runs `action`, and returns the milliseconds that this thread has waited in it without progress.
 * `comm` is any communicator of the thread.
 */
export function timeWaits(comm: Communicator, action: () => void): number {
  const { engine } = comm.state;
  const before = engine.timeWaits(true);
  let after: number;
  try {
    action();
  } finally {
    after = engine.state === 'ready' ? engine.timeWaits(false) : before;
  }
  return after - before;
}
