/**
 * For each host, the number of ranks in each of its processes, with at most `maxThreads` in one.
 */
export function threadCounts(ranksByHost: readonly number[], maxThreads: number): number[][] {
  return ranksByHost.map((ranks) => {
    const full = Math.min(maxThreads, ranks);
    return Array.from({ length: Math.ceil(ranks / full) }, (_, index) =>
      Math.min(full, ranks - index * full),
    );
  });
}
