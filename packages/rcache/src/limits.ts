/** How much the policies that keep registrations may keep. */
import { readFileSync } from 'node:fs';
import type { Job, Link, ParameterValues } from '@tsmpi/component';

/** The time to find a buffer's registration. */
export const LOOKUP_MICROSECONDS = 0.1;

/** The capability that lifts the limit on locked memory. */
const IPC_LOCK = 1n << 14n;

function ownField(file: string, pattern: RegExp): string | undefined {
  return pattern.exec(readFileSync(`/proc/self/${file}`, 'utf8'))?.[1];
}

/**
 * Half of what this process may lock. The rest is left for the transports' buffers and for cache
 * misses.
 */
function lockableBytes({ registration }: Link): number {
  const capabilities = BigInt(`0x${ownField('status', /^CapEff:\s*(\w+)/m) ?? 0}`);
  const limited = registration.fixed > 0 && (capabilities & IPC_LOCK) === 0n;
  const allowed = limited ? ownField('limits', /^Max locked memory\s+(\d+)/m) : undefined;
  return Number(allowed ?? Infinity) / 2;
}

export const limitParameters = {
  limit: {
    type: 'bytes',
    default: 0,
    help: 'The most that one rank keeps. 0 means its share of the host limit, or of half of "ulimit -l" if that is less.',
  },
  hostLimit: {
    type: 'bytes',
    default: 1024 ** 3,
    help: "The most that a host's ranks keep together. Each has an equal share.",
  },
} as const;

export function keptBytesFor(
  { limit, hostLimit }: ParameterValues<typeof limitParameters>,
  { localSize, threads }: Job,
): (link: Link) => number {
  return (link) =>
    limit ||
    Math.floor(Math.min(hostLimit / localSize, lockableBytes(link) / (threads?.count ?? 1)));
}
