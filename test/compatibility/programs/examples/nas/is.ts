/**
 * The NAS kernel IS: ranking integer keys by a bucket sort.
 *
 *   tsmpi run -n 4 [--mca transparent on] examples/nas/is.ts [--class S|W|A]
 */
import { init } from 'tsmpi';
import { chooseClass, report, timed } from './benchmark.ts';
import { IS_CLASSES } from './classes.ts';
import { randomFrom } from './random.ts';

const ITERATIONS = 10;
const BUCKETS = 1024;

const { world } = init();
const [name, problem] = chooseClass(IS_CLASSES);
const { limit, indices } = problem;
const bucketBits = Math.log2(limit / BUCKETS);
const [first, end] = [world.rank, world.rank + 1].map((rank) =>
  Math.floor((problem.keys * rank) / world.size),
);

const random = randomFrom(4 * first);
const keys = new Int32Array(end - first).map(
  () => (limit / 4) * (random() + random() + random() + random()),
);
const bucketed = new Int32Array(keys.length);
let room = new Int32Array(0);

/** The keys that this rank has been sent: from `least` up to `beyond`, with `lower` on the ranks before. */
let share = { keys: room, least: 0, beyond: 0, lower: 0 };
/** For each of its values, how many of the rank's keys are less. */
const ranks = new Int32Array(limit + 1);

function accumulate(counts: Int32Array): Int32Array {
  for (let at = 1; at < counts.length; at++) counts[at] += counts[at - 1];
  return counts;
}

function countKeys(given: Int32Array, counts: Int32Array, bits: number): void {
  for (let at = 0; at < given.length; at++) counts[given[at] >> bits]++;
}

function fillBuckets(next: Int32Array): void {
  for (let at = 0; at < keys.length; at++) bucketed[next[keys[at] >> bucketBits]++] = keys[at];
}

/** Ranks all keys, and returns whether those of the five that this rank gets have the published ranks. */
function rankKeys(iteration: number): boolean {
  if (world.rank === 0)
    [keys[iteration], keys[iteration + ITERATIONS]] = [iteration, limit - iteration];
  // A zero, the buckets' counts, and the keys that are checked.
  const own = new Int32Array(BUCKETS + 1 + indices.length);
  countKeys(keys, own.subarray(1), bucketBits);
  own.set(
    indices.map((index) => keys[index - first] ?? 0),
    BUCKETS + 1,
  );
  const all = world.allreduce(own, 'sum');
  const [starts, before] = [own, all].map((counts) => accumulate(counts.subarray(0, BUCKETS + 1)));
  fillBuckets(starts.slice());

  const cuts = Array.from({ length: world.size + 1 }, (_, rank) =>
    rank < world.size
      ? before.findIndex((count) => count >= (problem.keys * rank) / world.size)
      : BUCKETS,
  );
  const sendCounts = new Int32Array(world.size).map(
    (_, rank) => starts[cuts[rank + 1]] - starts[cuts[rank]],
  );
  const recvCounts = world.alltoall(sendCounts);
  const [low, high] = cuts.slice(world.rank);
  const count = before[high] - before[low];
  if (room.length < count) room = new Int32Array(count + (count >> 3));
  const into = room.subarray(0, count);
  world.alltoall(bucketed, { into, sendCounts, recvCounts });

  const [least, beyond] = [low << bucketBits, high << bucketBits];
  share = { keys: into, least, beyond, lower: before[low] };
  ranks.fill(0, least, beyond + 1);
  countKeys(into, ranks.subarray(1), 0);
  accumulate(ranks.subarray(least, beyond + 1));
  return Array.from(all.subarray(BUCKETS + 1)).every(
    (key, check) =>
      key < least ||
      key >= beyond ||
      share.lower + ranks[key] === problem.ranks[check] + problem.shift(check, iteration),
  );
}

/** Puts the keys where their ranks say, and checks that they are all there and in order. */
function isSorted(): boolean {
  const sorted = new Int32Array(share.keys.length).fill(-1);
  for (const key of share.keys) sorted[ranks[key]++] = key;
  const sum = (given: Int32Array): number => given.reduce((total, key) => total + key, 0);
  const isComplete = world.allreduce(sum(sorted) - sum(keys), 'sum') === 0;
  return (
    isComplete &&
    sorted.every((key, at) => key >= (at > 0 ? sorted[at - 1] : share.least) && key < share.beyond)
  );
}

// As in the benchmark, a first iteration is not timed.
let verified = rankKeys(1);
const seconds = timed(world, () => {
  for (let iteration = 1; iteration <= ITERATIONS; iteration++)
    verified = rankKeys(iteration) && verified;
});
report(world, `IS class ${name}`, seconds, isSorted() && verified);
