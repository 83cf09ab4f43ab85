import { readdirSync, writeSync } from 'node:fs';
import { hostname } from 'node:os';
import { MpiError } from '@tsmpi/component';
import type { Job, Seat } from '@tsmpi/component';
import { bindThread } from '../engine/system.ts';
import type { Stack } from './stack/stack.ts';

const STDERR = 2;

/** The binding of a rank whose stack has no placement component. */
export const ANYWHERE: Seat = {
  processors: [],
  helperProcessors: [],
  communicationCores: 0,
  node: () => 0,
  describe: () => 'is not bound',
};

function bind({ threads }: Job, processors: readonly number[]): void {
  if (!bindThread(0, processors)) {
    throw new MpiError(
      'ERR_MPI_INIT',
      `it cannot be bound to the processors ${processors.join()}.`,
    );
  }
  // If the rank is a whole process, Node's other threads are bound with it.
  for (const thread of threads ? [] : readdirSync('/proc/self/task'))
    bindThread(Number(thread), processors);
}

/** Binds this rank to the processors that the stack's placement component chooses. */
export function applyBinding(stack: Stack, job: Job): Seat {
  const { wishes } = stack;
  if (wishes.mapBy || wishes.cores || !/^(none|$)/i.test(wishes.bindTo)) stack.require('placement');
  const seat = stack.last('placement')?.module.seat(job, wishes) ?? ANYWHERE;
  if (seat.processors.length > 0) bind(job, seat.processors);
  if (wishes.report)
    writeSync(STDERR, `[${hostname()}:${process.pid}] MCW rank ${job.rank} ${seat.describe()}\n`);
  return seat;
}
