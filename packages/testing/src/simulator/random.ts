/** Gives numbers from 0 up to 1: a counter, mixed by two rounds of multiplying and shifting. */
export function seededRandom(seed: number): () => number {
  let state = seed;
  return () => mix((state = (state + 0x9e3779b9) | 0)) / 2 ** 32;
}

/** Scrambles 32 bits. */
export function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}
