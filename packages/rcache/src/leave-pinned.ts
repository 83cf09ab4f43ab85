import { readFileSync } from 'node:fs';
import { defineCachePolicy } from '@tsmpi/component';
import type { Link } from '@tsmpi/component';

const MAX_AUTOMATIC_BYTES = 1024 ** 3;
/** The time to find a buffer's registration. */
const LOOKUP_MICROSECONDS = 0.1;

/** The capability that lifts the limit on locked memory. */
const IPC_LOCK = 1n << 14n;

function ownField(file: string, pattern: RegExp): string | undefined {
  return pattern.exec(readFileSync(`/proc/self/${file}`, 'utf8'))?.[1];
}

/**
 * Half of what this process may lock. The rest is left for the transports' buffers and for cache
 * misses.
 */
function automaticLimit({ registration }: Link): number {
  const capabilities = BigInt(`0x${ownField('status', /^CapEff:\s*(\w+)/m) ?? 0}`);
  const limited = registration.fixed > 0 && (capabilities & IPC_LOCK) === 0n;
  const allowed = limited ? ownField('limits', /^Max locked memory\s+(\d+)/m) : undefined;
  return Math.min(Number(allowed ?? Infinity) / 2, MAX_AUTOMATIC_BYTES);
}

/**
 * Keeps registrations for later transfers from the same memory. An entry belongs to one
 * ArrayBuffer, so a later buffer at the same address never finds it, and no memory hooks are needed
 * to detect unmapping. (Woodall et al., 2006: leave pinned.)
 */
export const leavePinned = defineCachePolicy({
  name: 'leave-pinned',
  summary: 'Registrations are kept for reuse, and the least recently used goes first.',
  parameters: {
    limit: {
      type: 'bytes',
      default: 0,
      help: 'The most that is kept. 0 means 1 GiB, or half of "ulimit -l" where that applies.',
    },
  },
  open: ({ limit }) => ({
    keptBytes: (link) => limit || automaticLimit(link),
    cost: () => LOOKUP_MICROSECONDS,
  }),
});
