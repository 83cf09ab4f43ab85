/** A stencil whose work on a cell is sleep, so that a rank can have more threads than there are cores. */
import type { KernelContext, Stage } from 'tsmpi';
import { exactSleep } from '../timing.ts';

export default function kernel({ fields, params }: KernelContext): Record<string, Stage> {
  const { cellMs } = params as { cellMs: number };
  const work = exactSleep();
  return {
    step: {
      reads: [fields.now],
      compute: ({ start, end }) =>
        work(start.reduce((ms, first, axis) => ms * (end[axis] - first), cellMs)),
    },
  };
}
