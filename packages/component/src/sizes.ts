const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

/** Reads `65536`, `64k`, `64KB` or `64 KiB`. Every unit is a power of 1024. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:i?b|i)?|b)?$/i.exec(text.trim());
  if (!match) return undefined;
  const power = match[2] ? 'kmgt'.indexOf(match[2].toLowerCase()) + 1 : 0;
  const bytes = Number(match[1]) * 1024 ** power;
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Writes a size in the largest unit that divides it. */
export function formatBytes(bytes: number): string {
  const power = UNITS.findLastIndex((_, index) => bytes > 0 && bytes % 1024 ** index === 0);
  return power > 0 ? `${bytes / 1024 ** power} ${UNITS[power]}` : `${bytes} B`;
}
