import assert from 'node:assert/strict';

/** What a buffer holds where nothing may be written. */
export const UNTOUCHED = 0xee;

/** Bytes that start with the seed, differ with it, and repeat with no power of two. */
export function pattern(length: number, seed: number): Uint8Array {
  const period = Uint8Array.from({ length: 251 }, (_, at) =>
    at === 0 ? seed : at * 7 + seed * 13 + (seed >> 8),
  );
  return new Uint8Array(Buffer.alloc(length, period));
}

export function assertSame(actual: Uint8Array, expected: Uint8Array, what: string): void {
  if (Buffer.compare(actual, expected) === 0) return;
  const offset = expected.findIndex((byte, at) => byte !== actual[at]);
  assert.fail(`${what} has the wrong bytes from offset ${offset < 0 ? expected.length : offset}`);
}

/** Checks that a buffer which was all `UNTOUCHED` holds the message, and nothing past it. */
export function assertReceived(buffer: Uint8Array, message: Uint8Array): void {
  assertSame(buffer.subarray(0, message.length), message, `the message of ${message.length} bytes`);
  assertSame(
    buffer.subarray(message.length),
    new Uint8Array(buffer.length - message.length).fill(UNTOUCHED),
    'the rest of the buffer',
  );
}

export function range(count: number): number[] {
  return [...Array(count).keys()];
}
