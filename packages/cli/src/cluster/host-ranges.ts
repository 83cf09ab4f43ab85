/** Slurm's way to write many hosts: `n[01-03,07]`, or `rack[1-2]n[1-8]`. */

const MAX_HOSTS = 100_000;

function numbersOf(range: string): string[] {
  const [, first, last = first] = /^\s*(\d+)\s*(?:-\s*(\d+)\s*)?$/.exec(range) ?? [];
  const count = Number(last) - Number(first) + 1;
  if (!(count >= 1 && count <= MAX_HOSTS)) throw new Error(`"${range}" is no range of hosts`);
  return Array.from({ length: count }, (_, index) =>
    `${Number(first) + index}`.padStart(first.length, '0'),
  );
}

export function expandRanges(name: string): string[] {
  const [, before, list, after] = /^([^[\]]*)\[([^[\]]*)\](.*)$/.exec(name) ?? [];
  if (list === undefined) return [name];
  const [numbers, endings] = [list.split(',').flatMap(numbersOf), expandRanges(after)];
  if (numbers.length * endings.length > MAX_HOSTS)
    throw new Error(`"${name}" names over ${MAX_HOSTS} hosts`);
  return numbers.flatMap((number) => endings.map((ending) => before + number + ending));
}
