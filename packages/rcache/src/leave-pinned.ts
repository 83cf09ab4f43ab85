import { defineCachePolicy, subtract } from '@tsmpi/component';
import { LOOKUP_MICROSECONDS, keptBytesFor, limitParameters } from './limits.ts';

/**
 * Keeps registrations for later transfers from the same memory. An entry belongs to one
 * ArrayBuffer, so a later buffer at the same address never finds it, and no memory hooks are needed
 * to detect unmapping. (Woodall et al., 2006: leave pinned.)
 */
export const leavePinned = defineCachePolicy({
  name: 'leave-pinned',
  summary: 'Registrations are kept for reuse, and the least recently used goes first.',
  parameters: limitParameters,
  open: (params, job) => ({
    keptBytes: keptBytesFor(params, job),
    cost: () => LOOKUP_MICROSECONDS,
    admit: () => 1,
    priority: ({ age }) => subtract(0, age),
  }),
});
