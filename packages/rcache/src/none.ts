import { defineCachePolicy } from '@tsmpi/component';

/** Registers on demand, and releases at once. */
export const none = defineCachePolicy({
  name: 'none',
  summary: 'Memory is registered for each transfer, and released after it.',
  open: () => ({
    keptBytes: () => 0,
    cost: ({ registration }) => registration.fixed,
    admit: () => 0,
  }),
});
