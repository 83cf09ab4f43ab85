/**
 * Counts the k-mers of sequencing reads in a distributed hash table. A shared counter deals the reads
 * out, so a rank that is quicker takes more of them.
 *
 *   tsmpi run -n 4 examples/kmers/main.ts [--reads 20000]
 */
import { parseArgs } from 'node:util';
import { init } from 'tsmpi';
import { HashTable } from './hash-table.ts';
import { GENOME_LENGTH, K, forEachKmer, spell } from './reads.ts';

const [BATCH, SHOWN] = [16, 3];

const { values: options } = parseArgs({ options: { reads: { type: 'string', default: '20000' } } });
const { world } = init();
const reads = Number(options.reads);
if (!Number.isInteger(reads) || reads < 1 || reads > 1e9)
  throw new Error('--reads must be a whole number from 1 to a billion.');

const table = new HashTable(world, 2 * GENOME_LENGTH);
const counter = world.window(Int32Array, world.rank === 0 ? 1 : 0);
let taken = 0;
counter.lock(0, { shared: true });
for (let first; (first = counter.fetchAndOp(BATCH, 'sum', 0)) < reads;) {
  for (let read = first; read < Math.min(first + BATCH, reads); read++, taken++)
    forEachKmer(read, (kmer) => table.add(kmer));
}
counter.unlock(0);
const parts = world.objects.gather(table.finish(), 0);
const shares = world.gather(taken, 0);
counter.free();

if (parts && shares) {
  const counts = parts.flatMap((part) => [...part]);
  const serial = new Map<number, number>();
  for (let read = 0; read < reads; read++)
    forEachKmer(read, (kmer) => serial.set(kmer, (serial.get(kmer) ?? 0) + 1));
  if (counts.length !== serial.size || counts.some(([kmer, count]) => serial.get(kmer) !== count))
    throw new Error('The counts differ from the serial ones.');

  console.log(
    `${counts.length} different ${K}-mers in ${reads} reads. The ranks took ${shares.join(', ')}`,
  );
  counts.sort((one, other) => other[1] - one[1] || one[0] - other[0]);
  for (const [kmer, count] of counts.slice(0, SHOWN)) console.log(`  ${spell(kmer)}: ${count}`);
  console.log('It agrees with the serial answer');
}
