/** `manifest.json`, which lists a checkpoint's files. docs/files.md describes it. */
import { isIntegerFrom, isListOf } from '@tsmpi/core/internal';
import { crc32, formatChecksum } from '../checksum.ts';
import { FormatError } from '../failures.ts';
import { descrOf } from '../npy/header.ts';
import type { ArrayType } from '../npy/header.ts';

const FORMAT = 'tsmpi checkpoint';
const VERSION = 1;
const MAX_NAME_BYTES = 100;

export const NAME_RULE = `1 to ${MAX_NAME_BYTES} bytes of letters, digits, "_" and "-"`;

/** What an array is called: a field's name, or a table's and a column's. */
export interface ArrayName {
  readonly name: string;
  readonly column?: string;
}

export interface StoredArray extends ArrayName, ArrayType {
  readonly file: string;
  /** The length and the CRC-32 of the whole file. */
  readonly bytes: number;
  readonly crc32: string;
}

export interface Manifest {
  readonly meta: unknown;
  readonly arrays: readonly StoredArray[];
}

/** The manifest is of a later version of the format. */
export class VersionError extends Error {}

/** A name has no dot and no slash, so its file lies in the folder, and is no other array's. */
export function isName(name: unknown): name is string {
  return (
    typeof name === 'string' &&
    /^[\p{L}\p{M}\p{N}_-]+$/u.test(name) &&
    Buffer.byteLength(name) <= MAX_NAME_BYTES
  );
}

export function fileOf({ name, column }: ArrayName): string {
  return column === undefined ? `${name}.npy` : `${name}.${column}.npy`;
}

/** It ends in the CRC-32 of its other members, as compact JSON. */
export function formatManifest({ meta, arrays }: Manifest): string {
  const body = { format: FORMAT, version: VERSION, meta, arrays };
  const checksum = formatChecksum(crc32(JSON.stringify(body)));
  return `${JSON.stringify({ ...body, crc32: checksum }, undefined, 2)}\n`;
}

function isStoredArray(value: unknown): boolean {
  const array = { ...(value as StoredArray) };
  return (
    isName(array.name) &&
    (array.column === undefined || isName(array.column)) &&
    array.file === fileOf(array) &&
    descrOf(array.type) !== undefined &&
    isListOf(array.shape, (count) => isIntegerFrom(count, 0)) &&
    array.shape.length > 0 &&
    isIntegerFrom(array.bytes, 0) &&
    typeof array.crc32 === 'string'
  );
}

/** Undefined if the members nest too deeply to have been written. */
function checksumOf(body: object): string | undefined {
  try {
    return formatChecksum(crc32(JSON.stringify(body)));
  } catch {
    return undefined;
  }
}

/** A `FormatError`'s message is a clause about the checkpoint. */
export function parseManifest(text: string): Manifest {
  let fields: Record<string, unknown>;
  try {
    fields = { ...(JSON.parse(text) as object) };
  } catch {
    throw new FormatError('its manifest is not JSON');
  }
  const { crc32: checksum, ...body } = fields;
  // Every version has this same checksum, so damage is never taken for a later version.
  if (checksum === undefined || checksum !== checksumOf(body))
    throw new FormatError('its manifest does not match its checksum');
  if (body.format === FORMAT && isIntegerFrom(body.version, VERSION + 1))
    throw new VersionError(
      `has version ${body.version} of the format, and this tsmpi reads version ${VERSION}`,
    );
  if (body.format !== FORMAT || body.version !== VERSION || !isListOf(body.arrays, isStoredArray))
    throw new FormatError('its manifest is not that of a checkpoint');
  return { meta: body.meta, arrays: body.arrays as StoredArray[] };
}
