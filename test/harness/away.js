import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A time limit that only a broken progress engine reaches. */
const TIME_LIMIT_MS = 60_000;

/** Computes, with no call to the library, until `done()` holds or the time is up. */
export function computeUntil(done, limitMs = TIME_LIMIT_MS) {
  const start = performance.now();
  while (!done()) if (performance.now() - start > limitMs) return false;
  return true;
}

export function computeFor(timeMs) {
  computeUntil(() => false, timeMs);
}

/** Gives `body` a flag that one rank raises and others watch, all outside the library. */
export function withFlag(comm, body) {
  const path = join(tmpdir(), comm.objects.bcast(`tsmpi-flag-${randomUUID()}`, 0));
  const isRaised = () => existsSync(path);
  try {
    const result = body({
      raise: () => writeFileSync(path, ''),
      isRaised,
      stayAway: () => assert.ok(computeUntil(isRaised), 'nothing moved while this rank was away'),
    });
    comm.barrier();
    return result;
  } finally {
    if (comm.rank === 0) rmSync(path, { force: true });
  }
}

/** How the counters of this rank's progress engine change while `action` runs. */
export function progressDuring(mpi, action) {
  const before = mpi.stats().progress;
  action();
  const counts = Object.entries(mpi.stats().progress).filter(
    ([, value]) => typeof value === 'number',
  );
  return Object.fromEntries(counts.map(([name, value]) => [name, value - before[name]]));
}
