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
 * The sentence to print after "there is no such name". It suggests the nearest known name if that
 * is close enough. Otherwise it is `fallback`, which by default lists all known names.
 */
export function suggest(name: string, known: Iterable<string>, fallback?: string): string {
  const names = [...new Set(known)];
  const distances = names.map((other) => editDistance(name.toLowerCase(), other.toLowerCase()));
  const nearest = Math.min(...distances);
  if (nearest <= Math.max(2, name.length / 3) && nearest < name.length) {
    return `Did you mean "${names[distances.indexOf(nearest)]}"?`;
  }
  return fallback ?? (names.length > 0 ? `Choose from: ${names.join(', ')}.` : 'There are none.');
}
