import { parseBytes, suggest } from '@tsmpi/component';
import { NO_PROTOCOL } from './abi.ts';
import type { NativeChoice } from './native.ts';

const AUTOMATIC = 'auto';

/**
 * Parses protocols by length, as in "copy:256KiB,auto:4MiB,pipeline". Each applies up to its size;
 * the last may have no size, and then takes the rest. Returns a table, or an error text to put
 * after the setting's name.
 */
export function parseRules(text: string, names: readonly string[]): NativeChoice[] | string {
  const table: NativeChoice[] = [];
  for (const rule of text.split(',').filter((item) => item.trim() !== '')) {
    const [name, size] = rule.split(/:(.*)/).map((part) => part.trim()) as [string, string?];
    if (name !== AUTOMATIC && !names.includes(name)) {
      return `names "${name}", which is no protocol in use. ${suggest(name, [...names, AUTOMATIC])}`;
    }
    const mostBytes = size === undefined ? Number.MAX_SAFE_INTEGER : parseBytes(size);
    if (mostBytes === undefined || mostBytes <= (table.at(-1)?.mostBytes ?? -1)) {
      return `must give growing sizes, as in "copy:256KiB,auto:4MiB,pipeline", not "${text}".`;
    }
    table.push({ mostBytes, protocol: name === AUTOMATIC ? NO_PROTOCOL : names.indexOf(name) });
  }
  const open = table.length > 0 && table[table.length - 1].mostBytes < Number.MAX_SAFE_INTEGER;
  return open ? [...table, { mostBytes: Number.MAX_SAFE_INTEGER, protocol: NO_PROTOCOL }] : table;
}
