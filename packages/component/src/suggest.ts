function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min(row[j] + (from[i] === to[j] ? 0 : 1), row[j + 1] + 1, next[j] + 1));
    }
    row = next;
  }
  return row[to.length];
}

/**
 * The sentence that follows "there is no such name": the nearest known name if one is near, and
 * otherwise `fallback`, which by default lists them all.
 */
export function suggest(name: string, known: Iterable<string>, fallback?: string): string {
  const names = [...new Set(known)];
  const distances = names.map((other) => editDistance(name.toLowerCase(), other.toLowerCase()));
  const least = Math.min(...distances);
  if (least <= Math.max(2, name.length / 3) && least < name.length) {
    return `Did you mean "${names[distances.indexOf(least)]}"?`;
  }
  return fallback ?? (names.length > 0 ? `Choose from: ${names.join(', ')}.` : 'There are none.');
}
