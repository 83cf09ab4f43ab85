import { receiveMessageOnPort } from 'node:worker_threads';
import { MpiError } from '@tsmpi/component';
import type { Launcher } from '@tsmpi/core/internal';
import type { WorkerInit, Message, Reply } from './messages.ts';

/** Sends the parent thread a request, and blocks for its reply. */
export function askParent({ port, replies }: WorkerInit, message: Message): string {
  const before = Atomics.load(replies, 0);
  port.postMessage(message);
  Atomics.wait(replies, 0, before);
  const reply = receiveMessageOnPort(port)?.message as Reply;
  if ('problem' in reply) throw new MpiError('ERR_MPI_INIT', reply.problem);
  return reply.value;
}

/** The launcher client of a rank that is a thread. The parent thread serves its requests. */
export function threadLauncher(workerInit: WorkerInit): Launcher {
  const { rank, size, threads, port } = workerInit;
  const tell = (message: Message): void => port.postMessage(message);
  const ask = (message: Message): string => askParent(workerInit, message);
  return {
    rank,
    size,
    threads,
    put: (key, value) => tell({ kind: 'put', key, value }),
    fence: () => void ask({ kind: 'fence' }),
    get: (owner, key) => ask({ kind: 'get', rank: owner, key }),
    report: (news) => tell({ kind: 'news', news }),
    finalize: () => {},
    abortAtExit: (code) => tell({ kind: 'abort', code }),
  };
}
