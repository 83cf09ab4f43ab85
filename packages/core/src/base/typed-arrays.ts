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
  | Float64Array;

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

/** The element types that the engine can reduce, by the name of their array class. */
export const ELEMENT_CODES: ReadonlyMap<string, ElementCode> = new Map([
  ['Int8Array', ElementCode.Int8],
  ['Uint8Array', ElementCode.Uint8],
  ['Uint8ClampedArray', ElementCode.Uint8Clamped],
  ['Int16Array', ElementCode.Int16],
  ['Uint16Array', ElementCode.Uint16],
  ['Int32Array', ElementCode.Int32],
  ['Uint32Array', ElementCode.Uint32],
  ['BigInt64Array', ElementCode.Int64],
  ['BigUint64Array', ElementCode.Uint64],
  ['Float32Array', ElementCode.Float32],
  ['Float64Array', ElementCode.Float64],
]);

export function isTypedArray(value: unknown): value is TypedArray {
  return (
    ArrayBuffer.isView(value) && (value as Partial<TypedArray>).BYTES_PER_ELEMENT !== undefined
  );
}

/** The name of the built-in class, even for a subclass or an array from another realm. */
export function typeName(array: TypedArray): string {
  return array[Symbol.toStringTag];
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
