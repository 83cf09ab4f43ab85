import { ElementCode } from '@tsmpi/pml/internal';

/** An array that can hold a message: any typed array or `Buffer`, on plain or shared memory. */
export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array
  // Float16Array, for a program whose `lib` declares it.
  // eslint-disable-next-line @typescript-eslint/no-redundant-type-constituents -- Ours does not.
  | (typeof globalThis extends { Float16Array: { prototype: infer Instance } } ? Instance : never);

/** Any array with the same element type as `Data`, on any kind of memory. */
export type Like<Data extends TypedArray> = Extract<
  TypedArray,
  Pick<Data, typeof Symbol.toStringTag>
>;

export interface ArrayType<Data extends TypedArray> {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): Data;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

type ArrayClass = new (length: number) => TypedArray;

/** The array class of each `ElementCode`. The last is missing before Node 24. */
export const ARRAY_CLASSES: readonly ArrayClass[] = [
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
  (globalThis as unknown as Record<string, ArrayClass>).Float16Array,
];

/** The fields in the result of `typeAndLength`. */
export enum TypeAndLength {
  /** The `ElementCode`. */
  TypeMask = 15,
  /** Two bits: the base-2 logarithm of `BYTES_PER_ELEMENT`. */
  SizeShift = 4,
  SizeMask = 3,
  LengthShift = 6,
  /** The least result for an array that is not empty. */
  NotEmpty = 1 << LengthShift,
  /** A longer array is reported with this length. */
  MaxLength = 2 ** 24,
}

enum Size {
  Two = 1 << TypeAndLength.SizeShift,
  Four = 2 << TypeAndLength.SizeShift,
  Eight = 3 << TypeAndLength.SizeShift,
}

// eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with a receiver.
const classNameOf = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  Symbol.toStringTag,
)?.get as (this: unknown) => string | undefined;

/**
 * A typed array's element type and length in one small integer, or -1 for any other value.
 *
 * Each case reads the length at a place of its own. V8 makes a property access ten times slower once
 * it has seen five classes there, and a program may well send five types of array.
 */
export function typeAndLength(value: unknown): number {
  const array = value as TypedArray;
  let type: number;
  let length: number;
  // prettier-ignore
  switch (classNameOf.call(value)) {
    case 'Float64Array': type = ElementCode.Float64 | Size.Eight; length = array.length; break;
    case 'Uint8Array': type = ElementCode.Uint8; length = array.length; break;
    case 'Int32Array': type = ElementCode.Int32 | Size.Four; length = array.length; break;
    case 'Float32Array': type = ElementCode.Float32 | Size.Four; length = array.length; break;
    case 'Uint32Array': type = ElementCode.Uint32 | Size.Four; length = array.length; break;
    case 'BigInt64Array': type = ElementCode.Int64 | Size.Eight; length = array.length; break;
    case 'BigUint64Array': type = ElementCode.Uint64 | Size.Eight; length = array.length; break;
    case 'Int16Array': type = ElementCode.Int16 | Size.Two; length = array.length; break;
    case 'Uint16Array': type = ElementCode.Uint16 | Size.Two; length = array.length; break;
    case 'Int8Array': type = ElementCode.Int8; length = array.length; break;
    case 'Uint8ClampedArray': type = ElementCode.Uint8Clamped; length = array.length; break;
    case 'Float16Array': type = ElementCode.Float16 | Size.Two; length = array.length; break;
    default: return -1;
  }
  return (
    ((length < (TypeAndLength.MaxLength as number) ? length : TypeAndLength.MaxLength) <<
      TypeAndLength.LengthShift) |
    type
  );
}

/**
 * The `ElementCode` of an array whose type both ends of a message must agree on. It is 0 for bytes,
 * which agree with any type, and for an array that has no elements.
 */
export function strictElement(value: unknown): number {
  const described = typeAndLength(value);
  const isBytes = ((described >> TypeAndLength.SizeShift) & TypeAndLength.SizeMask) === 0;
  return isBytes || described < (TypeAndLength.NotEmpty as number)
    ? 0
    : described & TypeAndLength.TypeMask;
}

/** As in "a Float64Array". */
export function describeElement(element: number): string {
  const name = (ARRAY_CLASSES[element] as ArrayClass | undefined)?.name ?? 'Float16Array';
  return `${name.startsWith('I') ? 'an' : 'a'} ${name}`;
}

/** Whether it is a typed array with elements, and so also one that has not been detached. */
export function isFilledArray(value: unknown): value is TypedArray {
  return typeAndLength(value) >= (TypeAndLength.NotEmpty as number);
}

export function isTypedArray(value: unknown): value is TypedArray {
  return (
    ArrayBuffer.isView(value) && (value as Partial<TypedArray>).BYTES_PER_ELEMENT !== undefined
  );
}

/** The name of the built-in class, even for a subclass or an array from another realm. */
export function typeName(array: TypedArray): string {
  return array[Symbol.toStringTag];
}

/** As `typeName`, but `Buffer` for one of those. It is the name that `arrayOn` takes. */
export function className(array: TypedArray): string {
  return Buffer.isBuffer(array) ? 'Buffer' : typeName(array);
}

/** A zeroed array of the same type. */
export function arrayLike<Data extends TypedArray>(model: Data, length: number): Data {
  if (Buffer.isBuffer(model)) return Buffer.alloc(length) as TypedArray as Data;
  const types = globalThis as unknown as Record<string, new (length: number) => Data>;
  return new types[typeName(model)](length);
}

export function copyOf(data: TypedArray): TypedArray {
  const copy = arrayLike(data, data.length);
  copy.set(data as never);
  return copy;
}

export function overlap(one: TypedArray, other: TypedArray): boolean {
  const end = Math.min(one.byteOffset + one.byteLength, other.byteOffset + other.byteLength);
  return one.buffer === other.buffer && Math.max(one.byteOffset, other.byteOffset) < end;
}

/** Makes a view on `memory`. `type` is the name of a typed array class, or `Buffer`. */
export function arrayOn(
  memory: ArrayBuffer,
  type: string,
  byteOffset: number,
  length: number,
): TypedArray {
  if (type === 'Buffer') return Buffer.from(memory, byteOffset, length);
  const types = globalThis as unknown as Record<string, ArrayType<TypedArray>>;
  return new types[type](memory, byteOffset, length);
}

/** Whether the array's memory has been freed or transferred. */
export function isDetached(array: TypedArray): boolean {
  if (array.length > 0) return false;
  try {
    array.at(0);
    return false;
  } catch {
    return true;
  }
}

/** Whether the array's buffer can shrink. Keep it off fast paths: it costs as much as a short send. */
export function isResizable({ buffer }: TypedArray): boolean {
  return (buffer as { resizable?: boolean }).resizable === true;
}

export function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** Whether it is an array or a typed array, such as a list of indices. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || isTypedArray(value);
}

/** The list itself, or if it starts with a bigint, a copy in which the bigints are numbers. */
export function withoutBigints(list: ArrayLike<unknown>): ArrayLike<unknown> {
  if (typeof list[0] !== 'bigint') return list;
  return Array.from(list, (each) => (typeof each === 'bigint' ? Number(each) : each));
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}
