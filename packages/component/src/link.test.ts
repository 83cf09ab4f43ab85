import { expect, test } from 'vitest';
import { FREE, blockBytesFor } from './link.ts';

test('a block is the shortest whose write hides its registration, and long if that is free', () => {
  // 100 µs, and half of the link's time for each byte: the write catches up after 200,000 bytes.
  expect(blockBytesFor({ fixed: 100, perByte: 0.0005 }, 1000)).toBe(2 ** 18);
  expect(blockBytesFor({ fixed: 1, perByte: 0 }, 1000)).toBe(2 ** 17);
  expect(blockBytesFor({ fixed: 100, perByte: 0.002 }, 1000)).toBe(2 ** 20);
  expect(blockBytesFor(FREE, 1000)).toBe(2 ** 20);
});
