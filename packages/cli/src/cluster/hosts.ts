import { readFileSync } from 'node:fs';
import { decodeText, messageOf } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';

/** A host with its number of slots or, after `place`, its number of ranks. */
export interface Host {
  readonly name: string;
  readonly slots: number;
}

const MAX_SLOTS = 1_000_000;
const NAME = /^(?:[\w.-]+@)?\w[\w.-]*$/;
const IPV6 = /^\[?[\da-f]*:[\da-f]*:/i;

function parseCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_SLOTS) return Number(text);
  throw new Error(`"${text}" is no number of slots`);
}

/** Reads `host`, `host:4` or `host slots=4`. */
function parseEntry(entry: string): Host {
  const [first, ...settings] = entry
    .replace(/\s*=\s*/g, '=')
    .replace(/\s*:\s*/g, ':')
    .split(/\s+/);
  if (IPV6.test(first)) throw new Error('launchers take no IPv6 address, so give the host a name');
  const [, name, count] = /^([^:]*)(?::(.*))?$/.exec(first) ?? [];
  if (name === undefined || !NAME.test(name)) throw new Error(`"${first}" is no host name`);

  let slots = count === undefined ? undefined : parseCount(count);
  let maxSlots: number | undefined;
  for (const setting of settings) {
    const [, key, value] = /^(slots|cpu|count|max[-_]slots)=(.*)$/i.exec(setting) ?? [];
    if (key === undefined) throw new Error(`"${setting}" is not understood`);
    if (/^max/i.test(key)) maxSlots = parseCount(value);
    else if (slots === undefined) slots = parseCount(value);
    else throw new Error('it gives the slots twice');
  }
  return { name, slots: slots ?? maxSlots ?? 1 };
}

function parseAt(place: string, entry: string): Host {
  try {
    return parseEntry(entry);
  } catch (error) {
    throw new UsageError(
      `${place}: ${messageOf(error)}. Write "host", "host:4" or "host slots=4".`,
    );
  }
}

export function parseHostList(text: string): Host[] {
  return text
    .split(',')
    .flatMap((entry) => (entry.trim() === '' ? [] : parseAt('--host', entry.trim())));
}

export function readHostFile(path: string): Host[] {
  let text: string;
  try {
    text = decodeText(readFileSync(path));
  } catch (error) {
    throw new UsageError(`the host file cannot be read: ${messageOf(error)}.`);
  }
  return text.split(/\r\n|\n|\r/).flatMap((line, index) => {
    const entry = line.replace(/#.*/, '').trim();
    return entry === '' ? [] : parseAt(`${path}, line ${index + 1}`, entry);
  });
}

/**
 * Assigns ranks to hosts. The slots of a repeated name add up. Hosts are filled in order, starting
 * again from the first if there are more ranks than slots. Without `size`, every slot gets a rank.
 */
export function place(entries: readonly Host[], size?: number): Host[] {
  const slots = new Map<string, number>();
  for (const { name, slots: count } of entries) slots.set(name, (slots.get(name) ?? 0) + count);
  const total = [...slots.values()].reduce((sum, count) => sum + count, 0);
  if (total === 0) throw new UsageError('no host with a slot is given.');

  const rounds = Math.floor((size ?? total) / total);
  let rest = (size ?? total) % total;
  return [...slots].flatMap(([name, count]) => {
    const extra = Math.min(count, rest);
    rest -= extra;
    return rounds * count + extra > 0 ? { name, slots: rounds * count + extra } : [];
  });
}
