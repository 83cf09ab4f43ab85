import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { MpiError } from '@tsmpi/component';
import { expect, test } from 'vitest';
import { DecodeBuffer, decode } from './decoder.ts';
import { Encoder } from './encoder.ts';

const encoder = new Encoder();

function roundTrip(value) {
  const message = encoder.encode(value);
  const buffer = new DecodeBuffer(message.length + 3);
  buffer.bytes.set(message, 3);
  return decode(buffer, 3, buffer.bytes.length);
}

test('random values arrive exactly as sent', () => {
  const values = fc.anything({
    stringUnit: 'binary',
    withBigInt: true,
    withBoxedValues: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withSparseArray: true,
    withTypedArray: true,
  });
  const property = fc.property(fc.oneof(values, fc.jsonValue()), (value) =>
    assert.deepEqual(roundTrip(value), value),
  );
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test.each(
  Object.entries({
    'minus zero and NaN': [-0, NaN, -Infinity, 2 ** 31, -(2 ** 31)],
    undefined: { missing: undefined },
    'half of a surrogate pair': ['\ud800', 'é'.repeat(300), '\udc00'.repeat(300)],
    'a hole beside a property': Object.assign(new Array(2), { 0: 1, extra: 2 }),
    'a hole beside a property that reads as an index': Object.assign(new Array(2), {
      0: 1,
      '1.0': 2,
    }),
    'a hole beside a property in a long array': Object.assign(new Array(20).fill(1, 1), { a: 2 }),
    'fractions across the end of the buffer': Array.from({ length: 5000 }, (_, i) => i / 3),
    'a key named __proto__': [JSON.parse('{ "__proto__": { "a": 1 }, "toString": 2 }'), 1n],
    'a key named toJSON': { toJSON: 1 },
    'a match of a regular expression': /(?<digit>\d)/.exec('a1'),
    'binary data': [
      Buffer.from('abc'),
      new DataView(new ArrayBuffer(3), 1),
      new ArrayBuffer(2),
      BigInt64Array.of(-1n),
    ],
    'dates and patterns': [new Date(5), /a.c/giu],
    'an error': Object.assign(new RangeError('too far', { cause: { at: 1 } }), { code: 'E_FAR' }),
    'a value beyond the kept buffer': new Uint8Array(17 << 20).fill(3),
  }),
)('%s arrives as sent', (_, value) => {
  assert.deepEqual(roundTrip(value), value);
});

test('shared and circular references stay so', () => {
  const shared = { name: 'once' };
  const small = roundTrip([shared, shared]);
  expect(small[0]).toBe(small[1]);

  const ring = { first: new Date(1), shared, map: new Map([[shared, shared]]), later: [] };
  Object.assign(ring, { self: ring, again: ring.later });
  const copy = roundTrip(ring);
  expect([
    copy.self === copy,
    copy.again === copy.later,
    copy.map.get(copy.shared) === copy.shared,
  ]).toEqual([true, true, true]);
});

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
}

class ParseError extends SyntaxError {
  line = 7;
  get name() {
    return 'ParseError';
  }
}

test.each([
  [new ParseError('bad', { cause: new (class extends Error {})('inner') }), SyntaxError],
  [new MpiError('ERR_MPI_RANK', 'no such rank'), Error],
  [thrownBy(() => assert.equal(1, 2)), Error],
  [thrownBy(() => Buffer.alloc('five')), TypeError],
  [AbortSignal.abort().reason, Error],
  [new AggregateError([new RangeError('one')], 'all'), AggregateError],
  [runInNewContext('new (class Odd extends RangeError {})("far")'), RangeError],
])('%s arrives as its nearest built-in class', (error, Class) => {
  const copy = roundTrip(error);
  const seen = (each) => [
    each.name,
    each.message,
    each.stack,
    each.code,
    each.cause?.message,
    Object.entries(each),
    each.errors,
  ];
  expect(copy.constructor).toBe(Class);
  assert.deepEqual(seen(copy), seen(error));
});

// It takes most of a minute.
test.runIf(process.env.TEST_ALL)(
  'a value may have more objects than a Set can, and refer to any of them again',
  () => {
    const value = Array.from({ length: 2 ** 24 + 2 }, () => []);
    const repeated = [0, 2 ** 23 - 2, 2 ** 23 - 1, 2 ** 24];
    const copy = roundTrip([value, repeated.map((index) => value[index])]);
    expect(repeated.map((index, at) => copy[0][index] === copy[1][at])).toEqual(
      Array(4).fill(true),
    );
  },
);

test('records arrive as sent once their shapes are remembered, and after they are forgotten', () => {
  const awkward = ['__proto__', 'toString', '"});throw 1;//', '\u2028\ud800', '7', ''];
  const shapes = [[], ['a'], ['a', 'b'], ['b', 'a'], ['ab'], ['a,b'], awkward];
  for (let round = 0; round < 3000; round++) {
    const records = [...shapes, [`only in round ${round}`]].map((keys) =>
      Object.fromEntries(keys.map((key, index) => [key, round + index])),
    );
    records[2].b = records[2];
    const copies = roundTrip(records);
    assert.deepEqual(copies, records);
    assert.deepEqual(copies.map(Object.keys), records.map(Object.keys));
    assert.equal(copies[2].b, copies[2]);
  }
});

test('a list that is not too deep to send can be read', () => {
  let [list, depth] = [null, 0];
  for (let added = 1; added > 0;) {
    for (let link = 0; link < 250; link++) list = { depth: ++depth, next: list };
    try {
      encoder.encode({ deeper: { list } });
    } catch {
      added = 0;
      continue;
    }
    let links = 0;
    for (let link = roundTrip(list); link; link = link.next) links++;
    assert.equal(links, depth);
  }
  expect(depth).toBeGreaterThan(1000);
});

test.each([
  ['records', (next) => ({ next }), (link) => link.next],
  ['arrays', (next) => [next], (link) => link[0]],
  ['maps', (next) => new Map([[0, next]]), (link) => link.get(0)],
  ['sets', (next) => new Set([next]), (link) => [...link][0]],
  ['errors', (cause) => new Error('', { cause }), (link) => link.cause],
  ['maps and records', (next) => new Map([[0, { next }]]), (link) => link.get(0).next],
])('nested %s can be read with less of the call stack than the sender had', (_, wrap, unwrap) => {
  let list = null;
  for (let link = 0; link < 800; link++) list = wrap(list);
  const message = encoder.encode(list);
  const buffer = new DecodeBuffer(message.length);
  buffer.bytes.set(message);
  decode(buffer, 0, message.length);

  // Fills the stack, gives back room for 600 small frames, and reads there.
  let [spare, read] = [600, undefined];
  const descend = () => {
    try {
      descend();
    } catch {
      // This is the deepest frame.
    }
    if (--spare === 0) read = decode(buffer, 0, message.length);
  };
  descend();
  let links = 0;
  for (let link = read; link; link = unwrap(link)) links++;
  expect(links).toBe(800);
});

test('a message can be read without those before it', () => {
  const lost = { 'in a message that nobody reads': 1 };
  encoder.encode(lost);
  assert.deepEqual(roundTrip(lost), lost);
});

test('values from another realm arrive as their own kinds', () => {
  assert.deepEqual(roundTrip(runInNewContext('({ list: [new Map([[1, 2]])] })')), {
    list: [new Map([[1, 2]])],
  });
});

test.each([
  ['a function', { run() {} }],
  ['a symbol', [Symbol('s')]],
  ['a symbol as a key', { [Symbol('s')]: 1 }],
  ['a Point', [new (class Point {})()]],
  ['a Stack', new (class Stack extends Array {})()],
  ['a Socket', Object.assign(new Error(), { socket: new (class Socket {})() })],
  ['a Map with state of its own', Object.assign(new Map(), { extra: 1 })],
  ['a Promise', Promise.resolve()],
  ['a SharedArrayBuffer', new SharedArrayBuffer(1)],
  ['a prototype of its own', Object.create({ inherited: 1 })],
])('%s is refused', (what, value) => {
  expect(() => encoder.encode(value)).toThrow(what);
});
