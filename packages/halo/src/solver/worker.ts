/** The entry point of a solver's worker: a compute thread, or the halo thread of Fukazawa et al. */
import { Console } from 'node:console';
import { readlinkSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Writable } from 'node:stream';
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '@tsmpi/component';
import { attach } from '@tsmpi/core';
import { Checks } from '../checks.ts';
import { loadStages } from './kernel.ts';
import type { Stage } from './kernel.ts';
import { State, TASKS, Word } from './commands.ts';
import type { WorkerInit, Failure, Task } from './commands.ts';
import { BoundaryPhase, ComputePhase } from './phases.ts';
import { Stopwatch } from './times.ts';

type Work = (task: Task, values: readonly number[]) => void;

const { kernel, context, rank, role, words, values, totals, port } = workerData as WorkerInit;
const stopwatch = new Stopwatch(totals);

/**
 * Writes straight to a descriptor. A worker's usual streams need its event loop, which never runs
 * here.
 */
function directStream(descriptor: number): Writable {
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      writeFileSync(descriptor, chunk);
      done();
    },
  });
}

function prepare(stages: readonly Stage[]): (Work | undefined)[] {
  if ('thread' in role) {
    return stages.map((stage) => {
      const computePhase = new ComputePhase(
        context.block,
        stage,
        stopwatch,
        role.thread,
        role.threads,
      );
      return (task, numbers) => computePhase.compute(task === 'owned' ? task : 'interior', numbers);
    });
  }
  const { comm } = attach(role.handle, { collectives: false });
  return stages.map((stage) => {
    if (stage.reads.length === 0) return undefined;
    const boundaryPhase = new BoundaryPhase(comm, context.block, stage, stopwatch);
    return (task, numbers) =>
      task === 'sequential'
        ? boundaryPhase.computeSequentially(numbers)
        : boundaryPhase.computeAsReady(numbers);
  });
}

function report(error: unknown): void {
  try {
    const properties = error instanceof Error ? { ...error, name: error.name } : undefined;
    port.postMessage({ error, properties } satisfies Failure);
  } catch {
    port.postMessage({ error: new Error(messageOf(error)) } satisfies Failure);
  }
}

function publishState(state: State): void {
  Atomics.store(words, Word.State, state);
  Atomics.notify(words, Word.State);
}

globalThis.console = new Console(directStream(1), directStream(2));
words[Word.Thread] = Number(basename(readlinkSync('/proc/thread-self')));
process.once('exit', () => publishState(State.Ended));
const works = prepare([
  ...(await loadStages(new Checks('createSolver', rank), kernel, context)).values(),
]);
parentPort?.postMessage('ready');

for (let state = State.Idle; ; publishState(state)) {
  while (Atomics.load(words, Word.State) === (state as number))
    Atomics.wait(words, Word.State, state);
  try {
    works[words[Word.Stage]]?.(TASKS[words[Word.Task]], [
      ...values.subarray(0, words[Word.ValueCount]),
    ]);
    state = State.Idle;
  } catch (error) {
    report(error);
    state = State.Failed;
  }
}
