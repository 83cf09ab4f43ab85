import { readFileSync } from 'node:fs';
import { defineCachePolicy } from '@tsmpi/component';

const MOST_AUTOMATIC_BYTES = 1024 ** 3;
/** Of finding a buffer's registration, in microseconds. */
const LOOKUP = 0.1;

/** Half of what this process may lock. The rest is for the transports' buffers, and for misses. */
function automaticLimit(): number {
  const allowed = /^Max locked memory\s+(\d+)/m.exec(
    readFileSync('/proc/self/limits', 'utf8'),
  )?.[1];
  return Math.min(Number(allowed ?? Infinity) / 2, MOST_AUTOMATIC_BYTES);
}

/**
 * Keeps registrations for later transfers from the same memory. An entry belongs to one
 * ArrayBuffer, so another that comes to lie at its address never finds it, and no unmapping has to
 * be watched for. (Woodall et al., 2006: leave pinned.)
 */
export const leavePinned = defineCachePolicy({
  name: 'leave-pinned',
  summary: 'Registrations are kept for reuse, and the least recently used goes first.',
  parameters: {
    limit: {
      type: 'bytes',
      default: 0,
      help: 'The most that is kept. 0 means half of "ulimit -l", up to 1 GiB.',
    },
  },
  open: ({ limit }) => ({ keptBytes: limit || automaticLimit(), cost: () => LOOKUP }),
});
