/** Reads UTF-8 or UTF-16, with or without a byte-order mark, as editors save them. */
export function decodeText(bytes: Buffer): string {
  const evenLength = bytes.length % 2 === 0;
  const bigEndian = evenLength && (bytes[0] === 0 || (bytes[0] === 0xfe && bytes[1] === 0xff));
  const littleEndian = evenLength && (bytes[1] === 0 || (bytes[0] === 0xff && bytes[1] === 0xfe));
  const ordered = bigEndian ? Buffer.from(bytes).swap16() : bytes;
  return ordered.toString(bigEndian || littleEndian ? 'utf16le' : 'utf8').replace(/^\uFEFF/, '');
}
