import { defineProgress } from '@tsmpi/component';
import { delayedProgressThread } from './auto.ts';

/**
 * Work stealing among the ranks of one process (Didelot et al., 2012). A rank that is idle in a
 * wait makes progress for the ranks that are computing, those on its NUMA node first.
 *
 * A rank that is alone in its process gets the progress thread of `auto` instead.
 */
export const collaborative = defineProgress({
  name: 'collaborative',
  summary: 'Waiting ranks advance the busy ranks of their process. It goes with --threads.',
  mechanism: (_params, { job: { threads }, seat }) =>
    threads && threads.count > 1
      ? { kind: 'neighbors', threads, node: seat.node() }
      : delayedProgressThread(seat),
});
