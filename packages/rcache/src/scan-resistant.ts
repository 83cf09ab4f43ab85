import { defineCachePolicy, min, multiply, subtract } from '@tsmpi/component';
import { LOOKUP_MICROSECONDS, keptBytesFor, limitParameters } from './limits.ts';

/** A buffer that is received into and then sent on has a hit or two, and is still part of a scan. */
const MAX_COUNTED_HITS = 3;

/**
 * Like `leave-pinned`, but each hit makes an entry count as younger. So a scan, in which many buffers
 * are used once, evicts its own entries and not those that the program keeps using.
 */
export const scanResistant = defineCachePolicy({
  name: 'scan-resistant',
  summary: 'Registrations are kept for reuse, and those that have been reused go last.',
  parameters: {
    ...limitParameters,
    credit: {
      type: 'integer',
      default: 10_000,
      max: 2 ** 40,
      help: `How many look-ups each of an entry's first ${MAX_COUNTED_HITS} hits takes off its age.`,
    },
  },
  open: (params, job) => ({
    keptBytes: keptBytesFor(params, job),
    // It also keeps a history, so it is used only if it is named.
    cost: () => 2 * LOOKUP_MICROSECONDS,
    priority: ({ hits, age }) =>
      subtract(multiply(min(hits, MAX_COUNTED_HITS), params.credit), age),
  }),
});
