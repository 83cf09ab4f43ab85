/** A request or a reply of PMI-1: `cmd=get key=a`. */
export type PmiLine = Readonly<Record<string, string | undefined>>;

export function parsePmiLine(line: string): PmiLine {
  const fields = [...line.matchAll(/(?:^| )([^\s=]+)=(\S*)/g)];
  return Object.fromEntries(fields.map(([, name, value]) => [name, value]));
}

export function formatPmiLine(fields: Readonly<Record<string, string | number>>): string {
  const words = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
  return `${words.join(' ')}\n`;
}

/**
 * How many ranks share a node with `rank`. A mapping such as `(vector,(0,2,4))` lists blocks of
 * (first node, nodes, ranks on each), and repeats until it covers the job.
 */
export function ranksOnNode(mapping: string, rank: number, size: number): number | undefined {
  const nodes: number[] = [];
  for (const block of mapping.matchAll(/\((\d+),(\d+),(\d+)\)/g)) {
    const [first, count, each] = block.slice(1).map(Number);
    for (let index = 0; index < count * each && nodes.length < size; index++) {
      nodes.push(first + Math.floor(index / each));
    }
  }
  if (nodes.length === 0) return undefined;
  const nodeOf = (other: number): number => nodes[other % nodes.length];
  let count = 0;
  for (let other = 0; other < size; other++) if (nodeOf(other) === nodeOf(rank)) count++;
  return count;
}
