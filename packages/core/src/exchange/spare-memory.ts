/** Memory for packed data. New memory takes several times as long to fill as memory that is reused. */

const MAX_SPARES = 4;
const MAX_SPARE_BYTES = 2 ** 26;

/** The most recently used comes last. */
const spares: ArrayBuffer[] = [];

/** It may be longer, and holds anything. */
export function takeMemory(bytes: number): ArrayBuffer {
  const index = spares.findLastIndex(
    ({ byteLength }) => byteLength >= bytes && byteLength <= 4 * bytes + 4096,
  );
  // Lengths often change from call to call, so it leaves room for the next.
  return index >= 0
    ? spares.splice(index, 1)[0]
    : new ArrayBuffer(bytes < MAX_SPARE_BYTES / 2 ? Math.ceil(1.25 * bytes) : bytes);
}

export function giveBackMemory(memory: ArrayBuffer): void {
  spares.push(memory);
  while (
    spares.length > MAX_SPARES ||
    spares.reduce((bytes, { byteLength }) => bytes + byteLength, 0) > MAX_SPARE_BYTES
  )
    spares.shift();
}
