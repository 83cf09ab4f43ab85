/** Checks of the JSON that ranks exchange. They ignore fields that they do not know. */
import type { Cost, Link } from './link.ts';

export type Check = (value: unknown) => boolean;

export function isText(value: unknown): value is string {
  return typeof value === 'string';
}

export function isBoolean(value: unknown): value is boolean {
  return typeof value === 'boolean';
}

/** Whether it encodes exactly so many bytes. Node's decoder skips what it does not understand. */
export function isBase64(value: unknown, bytes: number): boolean {
  if (!isText(value)) return false;
  const decoded = Buffer.from(value, 'base64');
  return decoded.length === bytes && decoded.toString('base64') === value;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function integerIn(min: number, max: number = Number.MAX_SAFE_INTEGER): Check {
  return (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
}

/** The engine keeps the numbers of ranks and contexts in 32 bits. */
export const isIndex: Check = integerIn(0, 2 ** 31 - 1);

export function optional(check: Check): Check {
  return (value) => value === undefined || check(value);
}

export function listOf(check: Check, minLength: number = 0): Check {
  return (value) => Array.isArray(value) && value.length >= minLength && value.every(check);
}

export function recordOf<Item>(
  check: (item: unknown) => item is Item,
): (value: unknown) => value is Record<string, Item> {
  return (value): value is Record<string, Item> =>
    isObject(value) && Object.values(value).every(check);
}

/** The compiler demands a check for each field of `Value`. */
export function objectWith<Value>(
  checks: Record<keyof Value, Check>,
): (value: unknown) => value is Value {
  return (value): value is Value =>
    isObject(value) && Object.entries<Check>(checks).every(([name, check]) => check(value[name]));
}

/** JSON turns `Infinity` into `null`. */
function isFigure(value: unknown): boolean {
  return value === null || (typeof value === 'number' && value >= 0);
}

/** A transport that is written in JavaScript may leave out what it has no use for. */
export const isLink: Check = objectWith<Link>({
  latency: isFigure,
  overhead: optional(isFigure),
  sharesMemory: optional(isBoolean),
  multicastBytes: optional(isFigure),
  bandwidth: isFigure,
  readBandwidth: optional(isFigure),
  writeBandwidth: optional(isFigure),
  transferLatency: optional(isFigure),
  parallelTransfers: optional(isBoolean),
  needsPeer: optional(isBoolean),
  readsInOrder: optional(isBoolean),
  writesInOrder: optional(isBoolean),
  lossDelayMs: optional(isFigure),
  registration: objectWith<Cost>({ fixed: isFigure, perByte: isFigure }),
  blockBytes: optional(isFigure),
  beyond: optional(
    objectWith<Link['beyond'] & object>({ bytes: isFigure, link: (link) => isLink(link) }),
  ),
});

/** What `reach` answers to a card that fails its check. */
export const DAMAGED_CARD = { unavailable: 'its address is damaged' } as const;

/** Undefined if the text is no JSON, is nested too deeply to check, or fails the check. */
export function parseChecked<Value>(
  text: string,
  check: (value: unknown) => value is Value,
): Value | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return check(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
