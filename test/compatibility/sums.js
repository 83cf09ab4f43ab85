// Prints a digest of what each algorithm gives for sums that depend on the order of their operands.
// The sums-*.txt files hold its sorted output under version 0.1.0.
import { createHash } from 'node:crypto';
import { init } from 'tsmpi';

const ALGORITHMS = {
  reduce: ['binomial', 'direct', 'rabenseifner'],
  allreduce: ['direct', 'linear', 'rabenseifner', 'recursive-doubling', 'ring'],
  reduceScatter: ['direct', 'linear', 'recursive-halving', 'ring'],
  scan: ['chain', 'recursive-doubling'],
  exscan: ['chain', 'recursive-doubling'],
};
const LENGTHS = [1, 5, 64, 1001, 30_011, 70_001, 250_007];

const { world } = init();
const { rank, size } = world;
const operands = Float64Array.from({ length: LENGTHS.at(-1) + size }, (_, at) => {
  const bits = Math.imul(at + 1, 2654435761) ^ Math.imul(rank + 1, 40503);
  return bits / (3 + ((bits >>> 9) % 1000));
});

for (const [collective, names] of Object.entries(ALGORITHMS)) {
  for (const algorithm of names) {
    const hash = createHash('sha1');
    for (const length of LENGTHS) {
      const count = collective === 'reduceScatter' ? size * Math.ceil(length / size) : length;
      const root = collective === 'reduce' ? [length % size] : [];
      const result = world[collective](operands.slice(0, count), 'sum', ...root, { algorithm });
      if (result) hash.update(result);
    }
    const digests = world.gather(hash.digest(), 0);
    if (digests)
      console.log(collective, algorithm, createHash('sha1').update(digests).digest('hex'));
  }
}
