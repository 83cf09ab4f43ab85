/** Encoded JavaScript values, alone and in a pool's messages. */
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { init } from 'tsmpi';
import { expect, test } from 'vitest';
import { registerClass } from '../../packages/core/src/objects/classes.ts';
import { DecodeBuffer, decode } from '../../packages/core/src/objects/decoder.ts';
import { Encoder } from '../../packages/core/src/objects/encoder.ts';
import { Tag } from '../../packages/core/src/objects/format.ts';
import { Channel, Outgoing } from '../../packages/pool/src/channel.ts';
import { pack } from '../../packages/pool/src/packed.ts';
import { fuzz, fuzzAsync, mutatedBytes } from '../harness/mutations.ts';

class Point {
  x = 1;
}
class Wrapped {
  constructor(readonly inner: unknown) {}
}
registerClass(Point);
registerClass(Wrapped, {
  encode: ({ inner }) => inner,
  decode(inner) {
    if (inner === 'refused') throw new RangeError('the class has refused it');
    return new Wrapped(inner);
  },
});

const circle: unknown[] = [];
circle.push(circle);
/** Between them, they have every tag. */
const VALUES = [
  [undefined, null, false, true, 1, 0.5, -(2n ** 70n), 'é', '€'.repeat(300)],
  [{ a: 1, b: { a: 2, b: circle } }, Object.assign([1], { 5: 2 }), Object.create(null)],
  new Map([[new Set([1]), new Date(0)]]),
  [/a+/g, Object(1), Object.assign(new RangeError('e', { cause: 1 }), { stack: '' })],
  [Int16Array.of(1, 2), new ArrayBuffer(2), new Float64Array(4)],
  [new Point(), new Wrapped([1])],
];

function encode(value: unknown): Uint8Array {
  return Uint8Array.from(
    new Encoder().encode(value, ({ length }) => (length === 32 ? 0 : undefined)),
  );
}

/** Other bytes follow the message, as they do in a buffer that is reused. */
function read(message: Uint8Array): unknown {
  const buffer = new DecodeBuffer(message.length + 64);
  buffer.bytes.fill(Tag.Null).set(message);
  return decode(buffer, 0, message.length, [new ArrayBuffer(32)]);
}

function messageWith(...body: number[]): Uint8Array {
  return Uint8Array.of(4 + body.length, 0, 0, 0, ...body, 0);
}

test('a damaged message gives a value or an MpiError', () => {
  const messages = VALUES.map(encode);
  assert.deepEqual(messages.map(read), VALUES);
  fuzz(mutatedBytes(fc.constantFrom(...messages)), (message) => {
    try {
      read(message);
    } catch (error) {
      expect(error).toMatchObject({ name: 'MpiError', code: 'ERR_MPI_TYPE' });
    }
  });
});

test.each([
  ['nothing', new Uint8Array(0)],
  ['an unknown tag', messageWith(99)],
  ['an array that is longer than the message', messageWith(Tag.Array, 9, 0, 0, 0)],
  ['an array of 30 million items', messageWith(Tag.Array, 0, 0, 200, 1)],
  ['a set that is larger than the message', messageWith(Tag.Set, 9, 0, 0, 0)],
  ['a reference to no object', messageWith(Tag.Reference, 0, 0, 0, 0)],
  ['a string that is longer than the text', messageWith(Tag.ShortString, 5)],
  ['a shape that is no JSON', messageWith(Tag.Record, ...Array<number>(12).fill(0))],
  ['bytes after the value', messageWith(Tag.Null, Tag.Null)],
])('a message with %s is refused', (_, message) => {
  expect(() => read(message)).toThrow(/cannot be decoded/);
});

test('arrays of holes take no memory for their lengths', () => {
  const arrays = Array.from({ length: 1000 }, () => {
    const array = new Array<unknown>(2 ** 32 - 1);
    return Object.assign(array, { length: 30e6, 7: 'x' });
  });
  const copies = read(encode(arrays)) as unknown[][];
  expect([copies[999].length, Object.entries(copies[999])]).toEqual([30e6, [['7', 'x']]]);
});

test("what a class's own decode throws arrives unchanged", () => {
  expect(() => read(encode(new Wrapped('refused')))).toThrow(
    new RangeError('the class has refused it'),
  );
});

test("a pool's message gives back its values, whichever of them have parts", async () => {
  const channel = new Channel(init().world, 0);
  const length = fc.oneof(fc.nat(40_000), fc.integer({ min: 16_360, max: 16_400 }));
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    length.map((count) => 'x'.repeat(count)),
    fc
      .tuple(fc.nat(3), length)
      .map(([count, bytes]) =>
        Array.from({ length: count }, (_, part) => new Uint8Array(bytes).fill(part)),
      ),
  );
  const manyParts = Array.from({ length: 260 }, () => new Uint8Array(8192));
  await fuzzAsync(
    fc.array(fc.tuple(value, fc.boolean())),
    async (entries) => {
      const outgoing = new Outgoing();
      for (const entry of entries) if (!outgoing.isFull) outgoing.add(pack(...entry));
      const sent = channel.send(pack('header'), outgoing);
      const incoming = await channel.receive();
      await sent;
      const received = [];
      while (incoming.hasMore) received.push([incoming.read(), incoming.isError]);
      assert.deepEqual(received, [['header', false], ...entries.slice(0, outgoing.values.length)]);
    },
    { examples: [[[manyParts, false]]] },
  );
});
