/** Reads lists of hosts, as users and the schedulers write them. */
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { decodeText, messageOf } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';
import { RangeExpander } from './host-ranges.ts';

export interface Host {
  readonly name: string;
  /** Undefined stands for one slot, unless a host file says otherwise. */
  readonly slots?: number;
  /** The most ranks that it may get. */
  readonly maxSlots?: number;
}

export const MAX_SLOTS = 1_000_000;
const NAME = /^(?:[\w.-]+@)?(?![\d.]+$)\w[\w.-]*$|^(?:[\w.-]+@)?\d+(?:\.\d+){3}$/;
const IPV6 = /^\[[\da-f]*:|^[\da-f]*::|^([\da-f]+:){7}/i;
/** A line of Grid Engine's PE_HOSTFILE: the host, its slots, the queue and a binding. */
const GRID_ENGINE = /^(\S+\s+\d+)\s+[\w.-]+@\S+(\s+\S+)?$/;

const SLOTS_FIELD = /^(slots|cpu|count|np|ncpus)$/;
const MAX_SLOTS_FIELD = /^(max[-_](slots|cpu|count)|(slots|cpu|count)[-_]max)$/;
const USER_FIELD = /^(user|user[-_]?name)$/;
/** These describe a host, and change nothing in the job. */
const DESCRIPTIVE_FIELD =
  /^(boards|sockets|cores|sockets[-_]per[-_]board|cores[-_]per[-_]socket|gpus|mics|num_node_boards|ifhn)$/;
/** These would change the job, but have no counterpart here. */
const IGNORED_FIELDS: Readonly<Record<string, string | undefined>> = {
  binding: 'Use --bind-to or --rankfile',
  port: 'Set it in ~/.ssh/config',
};

function parseCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_SLOTS) return Number(text);
  throw new Error(`"${text}" is no number of slots`);
}

/** One name or range on a line, with what follows it. */
class Entry {
  readonly #names: string[];
  #slots: number | undefined;
  #maxSlots: number | undefined;
  #user = '';

  /** Takes `host`, `host:4`, or LSF's `4*host`. Hydra's fields may follow further colons. */
  constructor(word: string, ignored: Set<string>, ranges: RangeExpander) {
    if (IPV6.test(word)) throw new Error('launchers take no IPv6 address, so give the host a name');
    const [first, ...fields] = word.split(':');
    const [, count, name] = /^(?:(\d+)\*)?(.*)$/s.exec(first) ?? [];
    this.#names = ranges.expand(name);
    if (!this.#names.every((each) => NAME.test(each)))
      throw new Error(`"${first}" is no host name`);
    for (const field of count === undefined ? fields : [count, ...fields]) this.add(field, ignored);
  }

  /** Takes a number of slots, or `key=value`. */
  add(field: string, ignored: Set<string>): void {
    const [, given = 'slots', value] = /^(?:([^=]*)=)?(.*)$/s.exec(field) ?? [];
    const key = given.toLowerCase();
    if (SLOTS_FIELD.test(key)) {
      if (this.#slots !== undefined) throw new Error('it gives the slots twice');
      this.#slots = parseCount(value);
    } else if (MAX_SLOTS_FIELD.test(key)) this.#maxSlots = parseCount(value);
    else if (USER_FIELD.test(key) && /^\w[\w.-]*$/.test(value)) this.#user = `${value}@`;
    else if (Object.hasOwn(IGNORED_FIELDS, key)) ignored.add(key);
    else if (!DESCRIPTIVE_FIELD.test(key)) throw new Error(`"${field}" is not understood`);
  }

  hosts(): Host[] {
    return this.#names.map((name) => ({
      name: this.#user + name,
      slots: this.#slots ?? this.#maxSlots,
      maxSlots: this.#maxSlots,
    }));
  }
}

function parseLine(line: string, ignored: Set<string>, ranges: RangeExpander): Host[] {
  const tidy = (GRID_ENGINE.exec(line)?.[1] ?? line)
    .replace(/\s*([=:])\s*/g, '$1')
    .replace(/:(?=\d+\*)/g, ' ')
    // The value of this field has commas and colons of its own.
    .replace(/\bbinding=\S*/i, 'binding=');
  const entries: Entry[] = [];
  // In Torque's file, the words after `np=` are the host's properties.
  let hasProperties = false;
  for (const word of tidy.match(/(?:\[[^\]]*\]|[^\s,;])+/g) ?? []) {
    const last = entries.at(-1);
    if (last && /^[-+]?\d+([.,]\d+)?$|^[^:]*=/.test(word)) last.add(word, ignored);
    else if (!hasProperties) entries.push(new Entry(word, ignored, ranges));
    hasProperties ||= /^np=/i.test(word) && !tidy.includes(',');
  }
  return entries.flatMap((entry) => entry.hosts());
}

/** Reads each line. `placeOf` names a line in messages. */
function parseLines(lines: readonly string[], placeOf: (index: number) => string): Host[] {
  const ignored = new Set<string>();
  const ranges = new RangeExpander();
  const hosts = lines.flatMap((line, index) => {
    try {
      return parseLine(line, ignored, ranges);
    } catch (error) {
      throw new UsageError(
        `${placeOf(index)}: ${messageOf(error)}. Write "host", "host:4" or "host slots=4".`,
      );
    }
  });
  for (const key of ignored)
    console.error(`tsmpi: a host's field "${key}" is ignored. ${IGNORED_FIELDS[key]}.`);
  return hosts;
}

/** `source` names the flag or the variable in messages. */
export function parseHostList(text: string, source: string = '--host'): Host[] {
  return parseLines([text.trim()], () => source);
}

/** A file's lines, without comments and without the space around them. */
export function readLines(path: string, what: string): string[] {
  try {
    return decodeText(readFileSync(path))
      .split(/\r\n|\n|\r/)
      .map((line) => line.replace(/#.*/, '').trim());
  } catch (error) {
    throw new UsageError(`the ${what} cannot be read: ${messageOf(error)}.`);
  }
}

export function readHostFile(path: string): Host[] {
  return parseLines(readLines(path, 'host file'), (index) => `${path}, line ${index + 1}`);
}

/** Gives each name once, in the order of first mention. The slots of a repeated name add up. */
export function mergeHosts(entries: readonly Host[]): Required<Host>[] {
  const merged = new Map<string, Required<Host>>();
  for (const { name, slots = 1, maxSlots = Infinity } of entries) {
    const before = merged.get(name) ?? { slots: 0, maxSlots };
    merged.set(name, {
      name,
      slots: before.slots + slots,
      maxSlots: Math.min(before.maxSlots, maxSlots),
    });
  }
  return [...merged.values()];
}

export function isThisHost(name: string): boolean {
  const [own, other] = [hostname().toLowerCase(), name.toLowerCase()];
  return (
    /^(localhost|127\.0\.0\.1)$/.test(other) ||
    name === process.env.SLURMD_NODENAME ||
    `${own}.`.startsWith(`${other}.`) ||
    other.startsWith(`${own}.`)
  );
}
