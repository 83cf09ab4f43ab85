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
 * The ranks that share a node with `rank`. A mapping such as `(vector,(0,2,4))` lists blocks of
 * (first node, nodes, ranks on each), and repeats until it covers the job. Without one, all
 * ranks count.
 */
export function ranksOnNode(mapping: string, rank: number, size: number): number[] {
  const nodes: number[] = [];
  for (const block of mapping.matchAll(/\((\d+),(\d+),(\d+)\)/g)) {
    const [first, count, each] = block.slice(1).map(Number);
    for (let index = 0; index < count * each && nodes.length < size; index++) {
      nodes.push(first + Math.floor(index / each));
    }
  }
  const nodeOf = (other: number): number | undefined => nodes.at(other % nodes.length);
  return [...Array(size).keys()].filter((other) => nodeOf(other) === nodeOf(rank));
}
