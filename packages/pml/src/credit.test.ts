import { expect, test } from 'vitest';
import { creditTerms } from './credit.ts';

const MIB = 1024 * 1024;

test.each([1, 4, 9, 256, 257, 4095, 100_000])(
  'the windows of %i senders stay within the limit',
  (senders) => {
    for (const limit of [4096, 8 * MIB, 256 * MIB]) {
      const { creditBytes, reserveCreditBytes } = creditTerms(limit, senders);
      expect(senders * creditBytes + reserveCreditBytes).toBeLessThanOrEqual(limit);
    }
  },
);

test('a busy sender can have 1 MiB or more in a job of any size', () => {
  for (const senders of [1, 256, 257, 4095, 100_000])
    expect(creditTerms(256 * MIB, senders).maxCreditBytes).toBeGreaterThanOrEqual(MIB);
});
