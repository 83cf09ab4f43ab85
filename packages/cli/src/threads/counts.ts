/** How many threads each process has, if hosts with these ranks fill theirs up to `most`. */
export function threadCounts(ranksByHost: readonly number[], most: number): number[][] {
  return ranksByHost.map((ranks) => {
    const full = Math.min(most, ranks);
    return Array.from({ length: Math.ceil(ranks / full) }, (_, index) =>
      Math.min(full, ranks - index * full),
    );
  });
}
