/** Returns a generator of numbers in [0, 1). It hashes a counter with `mix`. */
export function seededRandom(seed: number): () => number {
  let state = seed;
  return () => mix((state = (state + 0x9e3779b9) | 0)) / 2 ** 32;
}

/** Hashes 32 bits, by two rounds of multiplying and shifting. */
export function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** Returns a generator of whole numbers from 0 up to but not including its argument. */
export function seededIntegers(seed: number): (limit: number) => number {
  const random = seededRandom(seed);
  return (limit) => Math.floor(random() * limit);
}
