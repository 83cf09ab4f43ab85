/** Parsers for the values of flags. */
import { parseCpuList, parseTime } from '@tsmpi/component';
import { InvalidArgumentError } from 'commander';
import { MAX_TIMER_MS } from './timer-limit.ts';

const MAX_RANKS = 1_000_000;
export const LAST_PORT = 65_535;

export function parseRankCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_RANKS) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MAX_RANKS}.`);
}

/** Reads one number for all processes, or one for each: `4`, or `4,4,3`. */
export function parseThreadCounts(text: string): number[] {
  return text.split(',').map(parseRankCount);
}

/** Reads a scheduler's `10:00`, `00:10:00` or `1-12:00:00`, in milliseconds. */
function parseClock(text: string): number | undefined {
  const parts = /^(?:(?:(\d+)-)?(\d+):)?(\d+):([0-5]?\d)$/.exec(text);
  if (!parts) return undefined;
  const [days, hours, minutes, seconds] = parts.slice(1).map((part) => Number(part ?? 0));
  return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000;
}

/** Reads `30`, `1.5s`, `500ms`, `2m`, `1h` or `00:10:00`, in milliseconds. */
export function parseDuration(text: string): number {
  const timeMs = parseClock(text) ?? parseTime(text, 'ms', 's') ?? 0;
  if (timeMs > 0 && timeMs <= MAX_TIMER_MS) return timeMs;
  throw new InvalidArgumentError(
    'Give a time such as 30 (seconds), 500ms, 5m, 2h or 00:10:00, and under 24 days.',
  );
}

/** Like `parseDuration`, but the time may be zero. */
export function parseGrace(text: string): number {
  return parseTime(text, 'ms', 's') === 0 ? 0 : parseDuration(text);
}

/** Adds the ranks of `2` or `0,4-7` to those of earlier flags. */
export function collectRanks(text: string, earlier: number[] = []): number[] {
  const counts = text.split(',').map((range) => {
    const [, first, last = first] = /^(\d{1,6})(?:-(\d{1,6}))?$/.exec(range) ?? [];
    return Number(last) - Number(first) + 1;
  });
  const total = counts.reduce((sum, count) => sum + count, earlier.length);
  if (counts.every((count) => count >= 1) && total <= MAX_RANKS)
    return [...earlier, ...parseCpuList(text)];
  throw new InvalidArgumentError('Give a rank, or several as in 0,4-7.');
}

/** Which ranks read the job's standard input. */
export type InputRanks = number | 'none' | 'all';

export function parseInputRanks(text: string): InputRanks {
  if (text === 'none' || text === 'all') return text;
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a rank, none or all.');
}

/** Where a debugger connects. */
export interface DebugAddress {
  readonly host?: string;
  readonly port?: number;
}

/** Reads `9230`, `localhost:9230` or `localhost`, as Node does. */
export function parseDebugAddress(text: string): DebugAddress {
  const [, host, port] = /^(?:(?!\d+$)([\w.-]+|\[[\da-f:]+\])(?::|$))?(\d+)?$/i.exec(text) ?? [];
  if ((host ?? port) !== undefined && Number(port ?? 0) <= LAST_PORT)
    return {
      host: host?.replace(/[[\]]/g, ''),
      port: port === undefined ? undefined : Number(port),
    };
  throw new InvalidArgumentError('Give a port, or a host and a port as in 127.0.0.1:9229.');
}

/** Reads `25`, `25us`, `800ns` or `1.5ms`, in microseconds. */
export function parseMicroseconds(text: string): number {
  const time = parseTime(text, 'µs') ?? 0;
  if (time > 0) return time;
  throw new InvalidArgumentError('Give a time such as 25 (microseconds), 800ns or 1.5ms.');
}

/** Reads `100Gbit`, `400mbit/s`, `25Gbps` or `950MB/s`, in bytes per microsecond. */
export function parseRate(text: string): number {
  const [, amount, prefix = '', unit] =
    /^(\d*\.?\d+)\s*([kmgtKMGT])([Bb]it|bps|b|B)(?:\/s)?$/.exec(text) ?? [];
  const rate =
    (Number(amount) * 1000 ** ('kmgt'.indexOf(prefix.toLowerCase()) - 1)) / (unit === 'B' ? 1 : 8);
  if (rate > 0 && rate < Infinity) return rate;
  throw new InvalidArgumentError('Give a rate such as 100Gbit, 400Mbit or 950MB/s.');
}

function splitAssignment(text: string): [string, string | undefined] {
  const at = text.indexOf('=');
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

/** Adds `NAME=VALUE`, or `NAME` with its value in this process's environment, or all of `PREFIX*`. */
export function collectVariable(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [name, value] = splitAssignment(text);
  if (name === '') throw new InvalidArgumentError('Give NAME=VALUE, or the name of a variable.');
  if (value !== undefined) return { ...earlier, [name]: value };
  const found = Object.entries(process.env).filter(([other]) =>
    name.endsWith('*') ? other.startsWith(name.slice(0, -1)) : other === name,
  );
  if (found.length === 0)
    console.error(`tsmpi: the variable ${name} is not set, so the ranks do not get it.`);
  return { ...earlier, ...(Object.fromEntries(found) as Record<string, string>) };
}

export function collectParameter(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [name, value = ''] = splitAssignment(text);
  return { ...earlier, [name]: value };
}

export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
