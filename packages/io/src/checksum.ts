/**
 * The CRC-32 of a file, from parts that any ranks see in any order. A CRC is linear, so the file's
 * is the exclusive or of each part's, multiplied by x to the power of the bits that follow the part.
 */

/** The generator, with the coefficient of x⁰ in the highest bit, and without that of x³². */
const POLYNOMIAL = 0xedb88320;
const X_TO_THE_8TH = 0x00800000;

function multiply(one: number, other: number): number {
  let product = 0;
  for (let bit = 31, term = other; bit >= 0; bit--) {
    if ((one >>> bit) & 1) product ^= term;
    term = (term >>> 1) ^ (term & 1 ? POLYNOMIAL : 0);
  }
  return product;
}

export function crc32(data: Uint8Array | string): number {
  // Loading zlib with the library would add to every rank's memory.
  return process.getBuiltinModule('node:zlib').crc32(data);
}

/** The share of the CRC of a file of `fileBytes` that the bytes at a position have. */
export function checksumShare(bytes: Uint8Array, position: number, fileBytes: number): number {
  let share = crc32(bytes);
  let power = X_TO_THE_8TH;
  for (let rest = fileBytes - position - bytes.length; rest > 0; rest = Math.floor(rest / 2)) {
    if (rest % 2 === 1) share = multiply(share, power);
    power = multiply(power, power);
  }
  return share >>> 0;
}

export function combineShares(one: number, other: number): number {
  return (one ^ other) >>> 0;
}

export function formatChecksum(checksum: number): string {
  return checksum.toString(16).padStart(8, '0');
}
