/** Arrays of every type on every kind of memory, with guard bytes around them where there is room. */
import assert from 'node:assert/strict';
import { assertBytes } from './data.js';

export const TYPES = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  BigInt64Array,
  BigUint64Array,
  Float32Array,
  Float64Array,
];

const GUARD_BYTES = 16;
export const UNTOUCHED = 0xa5;

/** Where a short copy, V8's heap, a ring's cell, an inline step or an eager message ends. */
const SHORT_LIMITS = [0, 8, 16, 24, 64, 88, 256, 512, 1024];
const LONG_LIMITS = [4096, 8192, 16_384, 32_768, 65_536, 131_072];

/** A number of elements whose bytes lie just around a limit. */
export function lengthNearLimit(draw, Type) {
  const limits = draw(8) === 0 ? LONG_LIMITS : SHORT_LIMITS;
  return Math.max(limits[draw(limits.length)] / Type.BYTES_PER_ELEMENT + draw(3) - 1, 0);
}

/** A copy of the bytes. It does not ask for `array.buffer`, which would move a small array. */
export function bytesOf(array) {
  const copy = new globalThis[array[Symbol.toStringTag]](array);
  return new Uint8Array(copy.buffer);
}

export class Buffers {
  #mpi;
  #draw;
  #surroundings = new WeakMap();

  constructor(mpi, draw) {
    this.#mpi = mpi;
    this.#draw = draw;
  }

  /** A copy of `model` in a random place. Only a call that `blocks` gets resizable memory. */
  copyOf(model, blocks) {
    const Type = model.constructor;
    const bytes = model.byteLength + 2 * GUARD_BYTES;
    const places = [
      () => new ArrayBuffer(bytes),
      () => new SharedArrayBuffer(bytes),
      () => this.#mpi.alloc(Uint8Array, bytes).buffer,
      () => new ArrayBuffer(bytes, blocks ? { maxByteLength: 2 * bytes } : undefined),
    ];
    const place = places[this.#draw(2 * places.length)];
    if (!place) return new Type(model);
    const whole = new Uint8Array(place(), 0, bytes).fill(UNTOUCHED);
    const array = new Type(whole.buffer, GUARD_BYTES, model.length);
    array.set(model);
    this.#surroundings.set(array, whole);
    return array;
  }

  /** An array to receive into. */
  empty(Type, length, blocks) {
    const filler = new Uint8Array(length * Type.BYTES_PER_ELEMENT).fill(UNTOUCHED);
    return this.copyOf(new Type(filler.buffer), blocks);
  }

  /** The array must start with `expected`, and nothing else may have been written. */
  check(array, expected, what) {
    assert.equal(array.constructor, expected.constructor, what);
    const whole = new Uint8Array(array.byteLength).fill(UNTOUCHED);
    whole.set(bytesOf(expected));
    assertBytes(bytesOf(array), whole, what);
    const around = this.#surroundings.get(array) ?? [];
    for (const guard of [around.slice(0, GUARD_BYTES), around.slice(-GUARD_BYTES)])
      assert.ok(
        guard.every((byte) => byte === UNTOUCHED),
        `${what} has written outside its array`,
      );
  }
}
