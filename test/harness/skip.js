/** Thrown by a case that cannot run in this job. `run-suites.js` reports the case as skipped. */
export class Skipped extends Error {}

/** Skips the current case on a smaller communicator. Every rank calls it before the case communicates. */
export function needRanks(comm, count) {
  if (comm.size < count) throw new Skipped(`it needs ${count} ranks, and has ${comm.size}`);
}
