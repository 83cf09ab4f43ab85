/** The entry of each rank that is a worker thread. */
import { compileFunction } from 'node:vm';
import { workerData } from 'node:worker_threads';
import { membership } from '@tsmpi/core/tooling';
import { prepareFor, runProgram } from '../rank/load.ts';
import { threadLauncher } from './launcher.ts';
import type { Briefing, Message, Task } from './messages.ts';
import { takeOverStdio } from './stdio.ts';

/** Undefined for a module that has no default function, and has run as a program. */
async function loadBody(task: Task & { kind: 'module' | 'source' }): Promise<unknown> {
  if (task.kind === 'module') {
    prepareFor(task.url);
    return ((await import(task.url)) as { default?: unknown }).default;
  }
  // esbuild, and so tsx, wraps a function's inner functions in a call that keeps their names.
  const make = compileFunction(`return (${task.source})`, ['__name'], { filename: 'runThreads' });
  return (make as (keepName: (named: unknown) => unknown) => unknown)((named) => named);
}

const briefing = workerData as Briefing;
const { task, port } = briefing;
membership().launcher = threadLauncher(briefing);
takeOverStdio(briefing);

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
      // A DOMException would itself arrive empty.
      throw new Error(`runThreads: the result cannot be returned: ${String(cause)}`, { cause });
    }
    process.exit(0);
  }
}
