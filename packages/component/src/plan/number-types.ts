import { NumberCode } from './codes.ts';

/** The types of the elements of a reduction, as in the names of the typed arrays. */
export const ELEMENT_TYPES = [
  'int8',
  'uint8',
  'uint8Clamped',
  'int16',
  'uint16',
  'int32',
  'uint32',
  'int64',
  'uint64',
  'float32',
  'float64',
  'float16',
] as const;
export type ElementType = (typeof ELEMENT_TYPES)[number];

/** A type that a plan can hold numbers in. `bfloat16` is the upper half of a `float32`. */
export type NumberType = ElementType | 'bfloat16';

export function bytesOfType(type: NumberType): number {
  return Number(/\d+/.exec(type)?.[0]) / 8;
}

/** Undefined for an integer of 64 bits, which cannot be converted, and for a name that is no type. */
export function numberCodeOf(type: NumberType): number | undefined {
  const name = type === 'uint8Clamped' ? 'uint8' : type;
  return Object.entries(NumberCode).find(([known]) => known.toLowerCase() === name)?.[1];
}

/** The significant bits of a floating-point type, and the exponents of its least and greatest normal numbers. */
const FORMATS = {
  float16: { digits: 11, minExponent: -14, maxExponent: 15 },
  bfloat16: { digits: 8, minExponent: -126, maxExponent: 127 },
};

function roundToEven(value: number): number {
  const nearest = Math.round(value);
  return nearest - value === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest;
}

/** The exponent of a magnitude's leading bit, but at least `min`. */
function exponentOf(magnitude: number, min: number): number {
  const estimate = Math.floor(Math.log2(magnitude));
  return Math.max(2 ** estimate > magnitude ? estimate - 1 : estimate, min);
}

/** The number that converting to the type gives. */
export function roundTo(type: NumberType, value: number): number {
  if (type === 'float64') return value;
  if (type === 'float32') return Math.fround(value);
  if (type === 'float16' || type === 'bfloat16') {
    const { digits, minExponent, maxExponent } = FORMATS[type];
    if (!Number.isFinite(value)) return value;
    const unit = 2 ** (exponentOf(Math.abs(value), minExponent) - digits + 1);
    const rounded = roundToEven(Math.abs(value) / unit) * unit;
    return Math.sign(value) * (rounded < 2 ** (maxExponent + 1) ? rounded : Infinity);
  }
  const count = 256 ** bytesOfType(type);
  const least = type.startsWith('u') ? 0 : -count / 2;
  return Math.min(Math.max(roundToEven(value), least), least + count - 1) || 0;
}

/** The bits of a number that the type holds exactly. */
function bitsOf(type: NumberType, value: number | bigint): bigint {
  const width = 8 * bytesOfType(type);
  if (!type.includes('float')) return BigInt.asUintN(width, BigInt(value));
  if (type === 'float64') return new BigUint64Array(Float64Array.of(Number(value)).buffer)[0];
  // That factor moves the exponent of a float16 to its own bias.
  const scaled = Number(value) * (type === 'float16' ? 2 ** -112 : 1);
  const [bits] = new Uint32Array(Float32Array.of(scaled).buffer);
  if (type === 'float16') return BigInt(((bits >>> 16) & 0x8000) | ((bits >>> 13) & 0x7fff));
  return BigInt(bits >>> (32 - width));
}

/** Eight bytes that repeat a number, as their low and their high half. */
export function patternOf(type: NumberType, value: number | bigint): [number, number] {
  const isExact = typeof value === 'bigint' && bytesOfType(type) === 8 && type !== 'float64';
  const rounded = isExact ? value : roundTo(type, Number(value));
  // The greatest 64-bit integers round up as doubles.
  const limit = type === 'int64' ? 2n ** 63n - 1n : 2n ** 64n - 1n;
  const saturates = bytesOfType(type) === 8 && type !== 'float64' && rounded > limit;
  let bits = bitsOf(type, saturates ? limit : rounded);
  for (let width = 8 * bytesOfType(type); width < 64; width *= 2) bits |= bits << BigInt(width);
  return [Number(bits & 0xffffffffn), Number(bits >> 32n)];
}
