/** An I/O thread. It attaches to its rank, and makes the blocking form of each call that it is given. */
import { workerData } from 'node:worker_threads';
import { attach } from '@tsmpi/core';
import { completeThreadRequest } from '@tsmpi/core/internal';
import { attempt } from '../failures.ts';
import { FileCollective } from '../file-collective.ts';
import { runJob } from './jobs.ts';
import type { Order, WorkerData } from './jobs.ts';

const { port, count } = workerData as WorkerData;

function countUp(): void {
  Atomics.add(count, 0, 1);
  Atomics.notify(count, 0);
}

port.on('message', ({ number, call, handle, striping, job }: Order) => {
  try {
    const { comm } = attach(handle, { collectives: false });
    const collective = new FileCollective(call, comm, striping);
    port.postMessage(attempt(collective.where, () => runJob(collective, job)));
    completeThreadRequest(comm, number);
  } catch {
    // The rank has ended, and nobody waits for the outcome.
  } finally {
    countUp();
  }
});
countUp();
