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
 * The name of the key-value store of `tsmpi run`, the only launcher that understands the
 * commands below.
 */
export const OWN_STORE = 'tsmpi';
export const STATUS_COMMAND = 'tsmpi_news';
export const SPAWN_COMMAND = 'tsmpi_spawn';
/** From a singleton as it exits. The reply has the exit code of the ranks that it has spawned. */
export const WAIT_COMMAND = 'tsmpi_wait';

/** The name under which the ranks of a `spawn` publish their addresses. */
export function answerName(invitationName: string): string {
  return `${invitationName}-answer`;
}

/** Given this as its last argument, a spawned rank's entry point only publishes `deathName`. */
export const DEATH_ARGUMENT = 'died';

export function deathName(invitationName: string): string {
  return `${invitationName}-death`;
}
