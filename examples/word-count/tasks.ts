import { readFile } from 'node:fs/promises';

/** How often each word occurs in a file. */
export async function countWords(path: string): Promise<Map<string, number>> {
  const text = await readFile(path, 'utf8');
  const counts = new Map<string, number>();
  for (const [word] of text.toLowerCase().matchAll(/\p{L}+/gu))
    counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}
