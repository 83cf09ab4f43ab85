/** The entry point of each rank that is a worker thread. */
import { writeFileSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { RANK_THREAD_NAME, processState, watchWakers } from '@tsmpi/core/internal';
import { prepareFor, runProgram } from '../rank/load.ts';
import { takeOverThreadStdio } from '../rank/stdio.ts';
import { compileBody } from './inline-body.ts';
import { askParent, threadLauncher } from './launcher.ts';
import type { WorkerInit, Message, Task } from './messages.ts';
import { receiveSignals } from './signals.ts';

/**
 * Loads the function to run. A module without a default export has already run as a program, and
 * gives undefined.
 */
async function loadBody(task: Task & { kind: 'module' | 'source' }): Promise<unknown> {
  watchWakers(false);
  if (task.kind === 'source') return compileBody(task.source, task.file);
  prepareFor(task.url);
  return ((await import(task.url)) as { default?: unknown }).default;
}

function nameThread(rank: number): void {
  try {
    writeFileSync('/proc/thread-self/comm', `${RANK_THREAD_NAME}${rank}`);
  } catch {
    // Without its name, the rank can only delay the verdict on a deadlock.
  }
}

const workerInit = workerData as WorkerInit;
const { task, rank, port, outputLock, signals } = workerInit;
processState().launcher = threadLauncher(workerInit);
takeOverThreadStdio(
  rank,
  task.kind === 'program' ? task.options.stdio : { input: 'none' },
  outputLock,
);
receiveSignals(signals, (signal, isOn) => askParent(workerInit, { kind: 'listen', signal, isOn }));
nameThread(rank);

if (task.kind === 'program') {
  await runProgram(task.program, rank, task.options);
} else {
  const body = await loadBody(task);
  if (typeof body === 'function') {
    const { init } = await import('@tsmpi/defaults');
    const value: unknown = await (body as (...args: unknown[]) => unknown)(init(), ...task.args);
    try {
      port.postMessage({ kind: 'result', value } satisfies Message);
    } catch (cause) {
      // A DOMException would arrive empty in the parent thread, so wrap it.
      throw new Error(`runThreads: the result cannot be returned: ${String(cause)}`, { cause });
    }
    process.exit(0);
  }
}
