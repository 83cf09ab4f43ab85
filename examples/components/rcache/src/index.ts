import { add, defineCachePolicy, divide, less, multiply } from 'tsmpi/component';

/** Keeps memory from its second use on, and evicts what is least worth keeping. */
export default defineCachePolicy({
  name: 'second-use',
  summary: 'Memory stays registered once it has been used twice.',
  parameters: {
    limit: { type: 'bytes', default: 256 * 1024 ** 2, help: 'The most that one rank keeps.' },
  },
  open: ({ limit }) => ({
    keptBytes: () => limit,
    // Of the policies in a stack, the one that costs least is used, unless "rcache" names another.
    cost: () => 0,
    admit: ({ hits }) => less(0, hits),
    // The time that the entry has saved so far, for each look-up since it was last used.
    priority: ({ hits, cost, age }) => divide(multiply(hits, cost), add(age, 1)),
  }),
});
