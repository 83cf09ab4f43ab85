import { definePlacement, parseCpuList } from 'tsmpi/component';

/** Leaves the first processors, which take most of a host's interrupts, for last. */
export default definePlacement({
  name: 'from-last',
  summary:
    'Ranks take the processors from the last one down, and progress threads those that are left.',
  seat({ processors: { allowed, rank, size } }) {
    const all = parseCpuList(allowed).toReversed();
    const own = all[rank % all.length];
    const spare = all.slice(size);
    return {
      processors: [own],
      helperProcessors: spare,
      communicationCores: spare.length,
      // Ranks that are threads help those with the same number first. This puts all in one group.
      node: () => 0,
      describe: () => `bound to processor ${own}`,
    };
  },
});
