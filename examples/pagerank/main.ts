/**
 * PageRank on an irregular graph. A rank adds what its pages give to other ranks' pages into ghost
 * entries, and `accumulate` takes those to their owners.
 *
 *   tsmpi run -n 4 examples/pagerank/main.ts [--pages 100000]
 */
import { parseArgs } from 'node:util';
import { createGhosts, init } from 'tsmpi';
import { DAMPING, linksOf, serialPageRank } from './web.ts';

const [PRECISION, TOLERANCE, SHOWN] = [1e-10, 1e-12, 3];

const { values: options } = parseArgs({
  options: { pages: { type: 'string', default: '100000' } },
});
const { world } = init();
const pages = Number(options.pages);
if (!Number.isInteger(pages) || pages < 1)
  throw new Error('--pages must be a whole number from 1.');

// Dealing the pages out in turn spreads the popular ones over the ranks.
const owned: number[] = [];
for (let page = world.rank; page < pages; page += world.size) owned.push(page);

// Each page that this rank touches gets an entry: its own pages first, and then the ghosts.
const entryOf = new Map(owned.map((page, entry) => [page, entry]));
const links = owned.map((page) =>
  linksOf(page, pages).map((target) => {
    if (!entryOf.has(target)) entryOf.set(target, entryOf.size);
    return entryOf.get(target) as number;
  }),
);
const ghosts = createGhosts(world, { owned, needed: [...entryOf.keys()].slice(owned.length) });

const score = new Float64Array(owned.length).fill(1 / pages);
const inflow = new Float64Array(entryOf.size);
let iterations = 0;
for (let change = Infinity; change > PRECISION; iterations++) {
  inflow.fill(0);
  let dangling = 0;
  links.forEach((targets, entry) => {
    if (targets.length === 0) dangling += score[entry];
    for (const target of targets) inflow[target] += score[entry] / targets.length;
  });
  const accumulating = ghosts.iaccumulate(inflow, 'sum');
  dangling = world.allreduce(dangling, 'sum');
  accumulating.wait();

  change = 0;
  score.forEach((before, entry) => {
    score[entry] = (1 - DAMPING) / pages + DAMPING * (inflow[entry] + dangling / pages);
    change += Math.abs(score[entry] - before);
  });
  change = world.allreduce(change, 'sum');
}

const highest = (list: { page: number; value: number }[]): typeof list =>
  list.sort((one, other) => other.value - one.value).slice(0, SHOWN);
const own = highest(owned.map((page, entry) => ({ page, value: score[entry] })));
const top = world.objects.reduce(own, (left, right) => highest([...left, ...right]), 0);

const serial = world.bcast(
  world.rank === 0 ? serialPageRank(pages, iterations) : new Float64Array(pages),
  0,
);
const error = world.allreduce(
  score.reduce((most, value, entry) => Math.max(most, Math.abs(value - serial[owned[entry]])), 0),
  'max',
);
if (!(error < TOLERANCE)) throw new Error(`A score differs from the serial one by ${error}.`);
if (top) {
  console.log(`PageRank of ${pages} pages on ${world.size} ranks, after ${iterations} iterations`);
  for (const { page, value } of top) console.log(`  page ${page}: ${value.toFixed(6)}`);
  console.log(`It agrees with the serial answer to ${error.toExponential(1)}`);
}
