/** The generator of the NAS Parallel Benchmarks: x ← 5¹³ · x mod 2⁴⁶. */

const SEED = 314159265n;
const MULTIPLIER = 5n ** 13n;
const MODULUS = 2n ** 46n;
/** In two halves of so many values, every product is exact in a double. */
const HALF = 2 ** 23;
const [HIGH, LOW] = [Math.floor(Number(MULTIPLIER) / HALF), Number(MULTIPLIER) % HALF];

/** Gives the sequence's numbers between 0 and 1, after the first `skipped`. */
export function randomFrom(skipped: number): () => number {
  let state = SEED;
  for (
    let power = MULTIPLIER, left = BigInt(skipped);
    left > 0n;
    left >>= 1n, power = power ** 2n % MODULUS
  )
    if (left & 1n) state = (state * power) % MODULUS;

  const halves = Float64Array.of(Number(state / BigInt(HALF)), Number(state % BigInt(HALF)));
  return () => {
    const low = LOW * halves[1];
    const carry = Math.floor(low / HALF);
    const high = HIGH * halves[1] + LOW * halves[0] + carry;
    halves[0] = high - Math.floor(high / HALF) * HALF;
    halves[1] = low - carry * HALF;
    return (halves[0] * HALF + halves[1]) / HALF ** 2;
  };
}
