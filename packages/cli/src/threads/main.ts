/** The entry point of each rank that is a worker thread. */
import { writeFileSync } from 'node:fs';
import { compileFunction } from 'node:vm';
import { workerData } from 'node:worker_threads';
import { RANK_THREAD_NAME, processState } from '@tsmpi/core/internal';
import { prepareFor, runProgram } from '../rank/load.ts';
import { threadLauncher } from './launcher.ts';
import type { WorkerInit, Message, Task } from './messages.ts';
import { takeOverStdio } from './stdio.ts';

/**
 * Loads the function to run. A module without a default export has already run as a program, and
 * gives undefined.
 */
async function loadBody(task: Task & { kind: 'module' | 'source' }): Promise<unknown> {
  if (task.kind === 'module') {
    prepareFor(task.url);
    return ((await import(task.url)) as { default?: unknown }).default;
  }
  // esbuild, and so tsx, wraps inner functions in calls to `__name`, which the source text needs.
  const make = compileFunction(`return (${task.source})`, ['__name'], { filename: 'runThreads' });
  return (make as (keepName: (named: unknown) => unknown) => unknown)((named) => named);
}

function nameThread(rank: number): void {
  try {
    writeFileSync('/proc/thread-self/comm', `${RANK_THREAD_NAME}${rank}`);
  } catch {
    // Without its name, the rank can only delay the verdict on a deadlock.
  }
}

const workerInit = workerData as WorkerInit;
const { task, port } = workerInit;
processState().launcher = threadLauncher(workerInit);
takeOverStdio(workerInit);
nameThread(workerInit.rank);

if (task.kind === 'program') {
  await runProgram(task.program);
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
