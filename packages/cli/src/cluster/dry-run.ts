import { alignColumns } from '../table.ts';
import type { Host } from './hosts.ts';

function quote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Lists the ranks that each host would get. */
export function describePlacement(hosts: readonly Host[]): string {
  let next = 0;
  const rows = hosts.map(({ name, slots }) => {
    next += slots;
    return [name, slots === 1 ? `rank ${next - 1}` : `ranks ${next - slots}-${next - 1}`];
  });
  return [...alignColumns(rows), ''].join('\n');
}

export function describeCommand(command: readonly string[]): string {
  return command.map(quote).join(' ');
}
