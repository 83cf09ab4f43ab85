import { defineProgress } from '@tsmpi/component';
import { patientHelper } from './auto.ts';

/**
 * A waiting rank with nothing of its own to do advances the ranks of its process that compute, those
 * on its NUMA node first. It takes only time that would be wasted. (Didelot et al., 2012.)
 *
 * A rank that has its process to itself has nobody to help it, and gets the helper of `auto`.
 */
export const collaborative = defineProgress({
  name: 'collaborative',
  summary: 'Waiting ranks advance the busy ranks of their process. It goes with --threads.',
  mechanism: (_params, { job: { threads }, seat }) =>
    threads && threads.count > 1
      ? { kind: 'neighbors', threads, node: seat.node() }
      : patientHelper(seat),
});
