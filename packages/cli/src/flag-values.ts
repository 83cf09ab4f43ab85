/** Parsers for the values of flags. */
import { parseTime } from '@tsmpi/component';
import { InvalidArgumentError } from 'commander';

const MAX_RANKS = 1_000_000;
/** Node fires a timer with a longer delay at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export function parseRankCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_RANKS) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MAX_RANKS}.`);
}

/** Reads one number for all processes, or one for each: `4`, or `4,4,3`. */
export function parseThreadCounts(text: string): number[] {
  return text.split(',').map(parseRankCount);
}

/** Reads `30`, `1.5s`, `500ms`, `2m` or `1h`, in milliseconds. */
export function parseDuration(text: string): number {
  const timeMs = parseTime(text, 'ms', 's') ?? 0;
  if (timeMs > 0 && timeMs <= MAX_TIMER_MS) return timeMs;
  throw new InvalidArgumentError(
    'Give a time such as 30 (seconds), 500ms, 5m or 2h, and under 24 days.',
  );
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

/** Adds `NAME=VALUE`, or `NAME` with its value in this process's environment. */
export function collectVariable(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [name, value = process.env[name]] = splitAssignment(text);
  if (name !== '' && value !== undefined) return { ...earlier, [name]: value };
  throw new InvalidArgumentError('Give NAME=VALUE, or the name of a variable that is set.');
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
