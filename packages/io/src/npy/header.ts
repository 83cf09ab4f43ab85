/** The header of NumPy's `.npy` format, versions 1.0, 2.0 and 3.0. */
import { isIntegerFrom, isListOf } from '@tsmpi/core/internal';
import { FormatError } from '../failures.ts';
import { parseLiteral } from './literal.ts';

/** The longest dictionary that is parsed. NumPy has the same limit by default. */
const MAX_TEXT_BYTES = 10_000;
const MAGIC = '\x93NUMPY';
/** NumPy pads its headers to a multiple of this. */
const ALIGNMENT = 64;

/** Any header that can be read lies within so many bytes. */
export const MAX_HEADER_BYTES: number = MAGIC.length + 6 + MAX_TEXT_BYTES;

/** NumPy's code for each type, without the byte order. */
const CODES = new Map([
  ['Int8Array', 'i1'],
  ['Uint8Array', 'u1'],
  ['Uint8ClampedArray', 'u1'],
  ['Int16Array', 'i2'],
  ['Uint16Array', 'u2'],
  ['Int32Array', 'i4'],
  ['Uint32Array', 'u4'],
  ['BigInt64Array', 'i8'],
  ['BigUint64Array', 'u8'],
  ['Float16Array', 'f2'],
  ['Float32Array', 'f4'],
  ['Float64Array', 'f8'],
]);

export interface ArrayType {
  /** The name of a typed array's class. */
  readonly type: string;
  readonly shape: readonly number[];
}

export interface Header {
  /** As in `<f8`. Undefined for a structured type. */
  readonly descr: string | undefined;
  readonly isFortranOrder: boolean;
  readonly shape: readonly number[];
  /** Where the data starts. */
  readonly bytes: number;
}

/** NumPy's name for a type, or undefined if there is no such typed array. tsmpi runs only on little-endian processors. */
export function descrOf(type: string): string | undefined {
  const code = CODES.get(type);
  return code && (code[1] === '1' ? '|' : '<') + code;
}

export function elementBytesOf(type: string): number {
  return Number(CODES.get(type)?.[1]);
}

export function formatShape(shape: readonly number[]): string {
  return `(${shape.join(', ')}${shape.length === 1 ? ',' : ''})`;
}

/** In version 1.0, for an array in C order. */
export function formatHeader({ type, shape }: ArrayType): Buffer {
  const text = `{'descr': '${descrOf(type)}', 'fortran_order': False, 'shape': ${formatShape(shape)}, }`;
  const start = `${MAGIC}\x01\x00\x00\x00`;
  const bytes = Math.ceil((start.length + text.length + 1) / ALIGNMENT) * ALIGNMENT;
  const header = Buffer.from(`${(start + text).padEnd(bytes - 1)}\n`, 'latin1');
  header.writeUInt16LE(bytes - start.length, MAGIC.length + 2);
  return header;
}

function fail(cause: string): never {
  throw new FormatError(cause);
}

/** Takes the first `MAX_HEADER_BYTES` of a file, or all of a shorter one. An error's message is a clause about the file. */
export function parseHeader(start: Buffer): Header {
  const need = (bytes: number): void => {
    if (start.length < bytes)
      fail(`it is cut short: it has ${start.length} bytes, but its header needs ${bytes}`);
  };
  const magic = start.toString('latin1', 0, MAGIC.length);
  if (magic.startsWith('PK')) fail('it is a zip archive, such as a .npz file, and no .npy file');
  if (!MAGIC.startsWith(magic)) fail('it does not start as a .npy file does');
  need(MAGIC.length + 2);
  const [major, minor] = start.subarray(MAGIC.length);
  if (major < 1 || major > 3 || minor !== 0)
    fail(`it has version ${major}.${minor} of the format, and tsmpi reads 1.0, 2.0 and 3.0`);
  const lengthBytes = major === 1 ? 2 : 4;
  const first = MAGIC.length + 2 + lengthBytes;
  need(first);
  const length = start.readUIntLE(first - lengthBytes, lengthBytes);
  if (length > MAX_TEXT_BYTES)
    fail(`its header has ${length} bytes, and the limit is ${MAX_TEXT_BYTES}`);
  need(first + length);

  const fields = parseLiteral(
    start.toString(major === 3 ? 'utf8' : 'latin1', first, first + length),
  );
  if (!(fields instanceof Map) || fields.size !== 3 || !fields.has('descr'))
    fail('its header must be a dictionary of descr, fortran_order and shape');
  const [descr, isFortranOrder, shape] = ['descr', 'fortran_order', 'shape'].map((key) =>
    fields.get(key),
  );
  if (typeof descr !== 'string' && !Array.isArray(descr))
    fail('the descr in its header is no type');
  if (typeof isFortranOrder !== 'boolean')
    fail('the fortran_order in its header is neither True nor False');
  if (!isListOf(shape, (count) => isIntegerFrom(count, 0)))
    fail('the shape in its header is no tuple of whole numbers');
  return {
    descr: typeof descr === 'string' ? descr : undefined,
    isFortranOrder,
    shape: shape as number[],
    bytes: first + length,
  };
}
