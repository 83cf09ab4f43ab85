const NANOSECONDS = new Map([
  ['ns', 1],
  ['µs', 1e3],
  ['ms', 1e6],
  ['s', 1e9],
  ['m', 60e9],
  ['h', 3600e9],
]);

/**
 * Parses `800ns`, `200us`, `1.5 ms`, `2s`, `5m` or `1h`, and converts it to `unit`. A number
 * without a unit is in `bareUnit`.
 */
export function parseTime(text: string, unit: string, bareUnit: string = unit): number | undefined {
  const [, amount, given] = /^(\d*\.?\d+)\s*(\D*)$/.exec(text.replace(/[u\u03bc]s$/, 'µs')) ?? [];
  const [from, to] = [NANOSECONDS.get(given || bareUnit), NANOSECONDS.get(unit)];
  const time = from && to ? (Number(amount) * from) / to : NaN;
  return Number.isFinite(time) ? time : undefined;
}
