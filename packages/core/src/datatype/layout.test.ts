import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileLayout, mayOverlap } from './layout.ts';
import type { Loop } from './layout.ts';

/** The offset of every byte, in order. */
function bytesOf(offset: number, runBytes: number, loops: readonly Loop[]): number[] {
  return [...loops, { count: runBytes, stride: 1 }].reduce(
    (starts, { count, stride }) =>
      starts.flatMap((start) => Array.from({ length: count }, (_, at) => start + at * stride)),
    [offset],
  );
}

/** A box in a grid of bytes that has this shape. */
function boxIn(shape: readonly number[]) {
  const ranges = shape.map((length) => fc.tuple(fc.nat(length - 1), fc.nat(length - 1)));
  return fc.tuple(...ranges).map((pairs) => {
    const strides = shape.map((_, axis) =>
      shape.slice(axis + 1).reduce((all, length) => all * length, 1),
    );
    const offset = pairs.reduce((sum, pair, axis) => sum + Math.min(...pair) * strides[axis], 0);
    const loops = pairs.map(([one, other], axis) => ({
      count: Math.abs(one - other) + 1,
      stride: strides[axis],
    }));
    return { layout: compileLayout(offset, 1, loops), bytes: bytesOf(offset, 1, loops) };
  });
}

const boxes = fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 4 }).chain(boxIn);

test('a compiled layout has the same bytes, and the engine gets it only if it has gaps', () => {
  fc.assert(
    fc.property(boxes, ({ layout, bytes }) => {
      expect(bytesOf(layout.offsetBytes, layout.runBytes, layout.loops)).toEqual(bytes);
      expect([layout.bytes, layout.endBytes]).toEqual([bytes.length, bytes.at(-1) + 1]);
      expect(layout.words !== undefined).toBe(bytes.at(-1) - bytes[0] >= bytes.length);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('layouts that share a byte are never taken to be apart', () => {
  fc.assert(
    fc.property(boxes, boxes, fc.integer({ min: -20, max: 20 }), (one, other, shift) => {
      const share = other.bytes.some((byte) => one.bytes.includes(byte + shift));
      return !share || mayOverlap(one.layout, other.layout, shift);
    }),
    { seed: 2, numRuns: 5000 },
  );
});

test("a grid's face and its ghost layer are seen to be apart, along every axis", () => {
  const strides = [100, 10, 1];
  for (const axis of [0, 1, 2]) {
    const loops = strides.map((stride, other) => ({ count: other === axis ? 1 : 8, stride }));
    const layer = (index: number) => compileLayout(111 + (index - 1) * strides[axis], 1, loops);
    expect([mayOverlap(layer(8), layer(0), 0), mayOverlap(layer(1), layer(9), 0)]).toEqual([
      false,
      false,
    ]);
  }
});
