import assert from 'node:assert/strict';

/** Bytes that differ by seed, and do not repeat with any power of two. */
export function pattern(length, seed) {
  const period = Uint8Array.from(
    { length: Math.min(length, 1021) },
    (_, at) => at * 31 + seed * 17 + (at >> 8),
  );
  return new Uint8Array(length === 0 ? 0 : Buffer.alloc(length, period));
}

export function assertBytes(actual, expected, what = 'the data') {
  assert.equal(actual.length, expected.length, `the length of ${what}`);
  if (Buffer.compare(actual, expected) === 0) return;
  assert.fail(
    `${what} differs at byte ${actual.findIndex((byte, at) => byte !== expected[at])} of ${actual.length}`,
  );
}

export function range(count) {
  return [...Array(count).keys()];
}

/**
 * Runs the first function on rank 0 and the second on the last rank, each given the other's rank.
 */
export function between(comm, first, last) {
  if (comm.rank === 0) return first(comm.size - 1);
  return comm.rank === comm.size - 1 ? last(0) : undefined;
}

export const NOTHING = new Uint8Array(0);

/** Gives a function that draws whole numbers below its argument, the same ones for the same seed. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
}

export function pause(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
