import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FormatError } from '../failures.ts';
import { formatHeader, parseHeader } from './header.ts';

const numRuns = Number(process.env.FUZZ_RUNS ?? 5000);

function fileWith(text: string, length = Buffer.byteLength(text)) {
  const start = Buffer.from('\x93NUMPY\x03\x00....', 'latin1');
  start.writeUInt32LE(length, 8);
  return Buffer.concat([start, Buffer.from(text)]);
}

/** Any input gives a sound header or a `FormatError`. */
function isHandled(file: Buffer) {
  try {
    const { shape, bytes } = parseHeader(file);
    return (
      bytes <= file.length && shape.every((count) => Number.isSafeInteger(count) && count >= 0)
    );
  } catch (error) {
    return error instanceof FormatError;
  }
}

test('a header that is written parses to the same array, and its data is aligned', () => {
  fc.assert(
    fc.property(fc.array(fc.maxSafeNat(), { maxLength: 32 }), (shape) => {
      const header = formatHeader({ type: 'Int16Array', shape });
      expect(header.length % 64).toBe(0);
      expect(parseHeader(header)).toEqual({
        descr: '<i2',
        isFortranOrder: false,
        shape,
        bytes: header.length,
      });
    }),
  );
});

test('it takes other spacing, quotes and orders, and the numbers of Python 2', () => {
  const text = `{ "shape":(2L,\n3L) ,u'fortran_order':True,'descr':'>f4'}\n`;
  expect(parseHeader(fileWith(text))).toMatchObject({
    descr: '>f4',
    isFortranOrder: true,
    shape: [2, 3],
  });
});

test.each([
  [
    "{'descr': __import__('os').getpid(), 'fortran_order': False, 'shape': ()}",
    /no Python literal/,
  ],
  ["{'descr': '<f8', 'fortran_order': False, 'shape': (2 * 3,)}", /no Python literal/],
  ["{'descr': '<f8', 'fortran_order': False, 'shape': (2 3)}", /no Python literal/],
  ["{'descr': '<f8', 'fortran_order': False, 'shape': (3)}", /shape .* no tuple/],
  ["{'descr': '<f8', 'fortran_order': False, 'shape': (-1,)}", /shape .* no tuple/],
  [
    "{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999999999999,)}",
    /shape .* no tuple/,
  ],
  ["{'descr': '<f8', 'fortran_order': 0, 'shape': ()}", /neither True nor False/],
  ["{'descr': '<f8', 'shape': ()}", /must be a dictionary of/],
  ['['.repeat(10_000), /no Python literal/],
  [' '.repeat(10_001), /has 10001 bytes, and the limit is 10000/],
])('it refuses header %#', (text, message) => {
  expect(() => parseHeader(fileWith(text))).toThrow(message);
});

test('fuzzing: damaged headers', () => {
  const good = formatHeader({ type: 'Float64Array', shape: [12, 3, 456] });
  const edits = fc.array(fc.tuple(fc.nat(good.length - 1), fc.nat(255)), { maxLength: 4 });
  fc.assert(
    fc.property(edits, fc.nat(2 * good.length), (changes, length) => {
      const file = Buffer.from(good);
      for (const [at, byte] of changes) file[at] = byte;
      return isHandled(file.subarray(0, length));
    }),
    { numRuns },
  );
});

test('fuzzing: any tokens in any of the three values', () => {
  const token = fc.constantFrom(
    ...'(){}[],:\'"\\ -Lu7é',
    'True',
    'None',
    "'<f8'",
    "'__proto__'",
    '1e400',
  );
  const value = (usual: string) =>
    fc.oneof(
      fc.constant(usual),
      fc.array(token, { maxLength: 12 }).map((tokens) => tokens.join('')),
    );
  fc.assert(
    fc.property(value("'<f8'"), value('False'), value('(2,)'), (descr, order, shape) =>
      isHandled(fileWith(`{'descr': ${descr}, 'fortran_order': ${order}, 'shape': ${shape}}`)),
    ),
    { numRuns },
  );
});
