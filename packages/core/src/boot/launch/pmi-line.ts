/** A request or a reply of PMI-1: `cmd=get key=a`. */
export type PmiLine = Readonly<Record<string, string | undefined>>;

export function parsePmiLine(line: string): PmiLine {
  const fields = [...line.matchAll(/(?:^| )([^\s=]+)=(\S*)/g)];
  return Object.fromEntries(fields.map(([, name, value]) => [name, value]));
}

export function formatPmiLine(fields: Readonly<Record<string, string | number>>): string {
  const words = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
  return `${words.join(' ')}\n`;
}

/**
 * The name of the key-value store of `tsmpi run`, the only launcher that understands
 * `STATUS_COMMAND`.
 */
export const OWN_STORE = 'tsmpi';
export const STATUS_COMMAND = 'tsmpi_news';
