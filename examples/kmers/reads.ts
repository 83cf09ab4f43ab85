/** Made-up sequencing reads of a made-up genome. Any rank can produce any read from its number. */

export const K = 15;
export const GENOME_LENGTH = 100_000;

function randomAt(index: number, stream: number): number {
  let state = Math.imul(index + 1, 0x9e3779b1) ^ Math.imul(stream, 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 16), 0x7feb352d);
  state = Math.imul(state ^ (state >>> 15), 0x846ca68b);
  return (state ^ (state >>> 16)) >>> 0;
}

/** A base from 0 to 3. Every thousand bases begin with the same forty, as a repeat does. */
function baseAt(position: number): number {
  return randomAt(position % 1000 < 40 ? position % 1000 : position, 1) & 3;
}

/** Visits each run of `K` bases in a read, as a number with two bits for a base. Reads differ much in length. */
export function forEachKmer(read: number, visit: (kmer: number) => void): void {
  const length = K + 2 ** (3 + (randomAt(read, 2) % 6));
  const start = randomAt(read, 3) % (GENOME_LENGTH - length);
  for (let at = 0, kmer = 0; at < length; at++) {
    kmer = ((kmer << 2) | baseAt(start + at)) & (4 ** K - 1);
    if (at >= K - 1) visit(kmer);
  }
}

export function spell(kmer: number): string {
  return kmer
    .toString(4)
    .padStart(K, '0')
    .replace(/./g, (digit) => 'ACGT'[Number(digit)]);
}
