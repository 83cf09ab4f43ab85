/** An irregular directed graph that any rank can generate a part of, and its PageRank on one core. */

export const DAMPING = 0.85;

function random(page: number, index: number): number {
  let hash = Math.imul(page + 1, 0x9e3779b1) ^ Math.imul(index + 1, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32;
}

/** Most pages have a few links, some have none and some have many. Low numbers are popular targets. */
export function linksOf(page: number, pages: number): number[] {
  const count = Math.min(Math.floor(2 / random(page, 0) ** 0.7) - 2, 200);
  return Array.from({ length: count }, (_, link) =>
    Math.floor(pages * random(page, link + 1) ** 3),
  );
}

export function serialPageRank(pages: number, iterations: number): Float64Array {
  const links = Array.from({ length: pages }, (_, page) => linksOf(page, pages));
  let score = new Float64Array(pages).fill(1 / pages);
  for (let iteration = 0; iteration < iterations; iteration++) {
    const inflow = new Float64Array(pages);
    let dangling = 0;
    links.forEach((targets, page) => {
      if (targets.length === 0) dangling += score[page];
      for (const target of targets) inflow[target] += score[page] / targets.length;
    });
    score = inflow.map((value) => (1 - DAMPING) / pages + DAMPING * (value + dangling / pages));
  }
  return score;
}
