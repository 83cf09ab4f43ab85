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
  mechanism(_params, { job: { rank, size, threads }, seat }) {
    if (threads && threads.count > 1) return { kind: 'neighbors', threads, node: seat.node() };
    // Where all ranks are processes, one speaks for them.
    if (size > 1 && (threads || rank === 0)) {
      console.error(
        `tsmpi: progress collaborative needs several ranks in one process, so ${threads ? `rank ${rank} uses` : 'this job uses'} ` +
          'the progress thread of auto instead. Run with --threads, or with --threads-per-process 2 or more.',
      );
    }
    return delayedProgressThread(seat);
  },
});
