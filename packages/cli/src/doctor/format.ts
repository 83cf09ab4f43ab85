import { formatBytes } from '@tsmpi/component';

const MAX_LISTED = 6;

export function formatTime(ms: number): string {
  return `${ms / 1000} s`;
}

export function formatLimit(bytes: number | undefined): string {
  return bytes === undefined ? 'unlimited' : formatBytes(bytes);
}

/** Three significant digits. */
export function formatFigure(value: number): string {
  return `${Number(value.toPrecision(3))}`;
}

export function formatList(items: readonly string[]): string {
  const more = items.length - MAX_LISTED;
  return items.slice(0, MAX_LISTED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

export function formatPair([one, other]: readonly string[]): string {
  return one === other ? `within ${one}` : `${one} <-> ${other}`;
}

export function formatCount(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
