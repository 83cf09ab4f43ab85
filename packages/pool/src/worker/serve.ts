/** A worker's life: it loads the module, says what that exports, and runs batches until its caller ends it. */
import { MpiError, messageOf } from '@tsmpi/component';
import type { Communicator } from '@tsmpi/core';
import { endWith } from '@tsmpi/core/internal';
import { commandSupport } from '@tsmpi/core/rank-process';
import { MAX_BATCH_MS } from '../batch-size.ts';
import { Channel, Outgoing } from '../channel.ts';
import type { Incoming } from '../channel.ts';
import { whileLoadingTasks } from '../loading.ts';
import { pack } from '../packed.ts';
import type { Packed } from '../packed.ts';
import { Watchdog } from './watchdog.ts';

type TaskFunction = (input: unknown) => unknown;

const CALLER = 0;

let watchdog: Watchdog | undefined;

async function loadTasks(url: string): Promise<Map<string, TaskFunction>> {
  commandSupport().prepareFor?.(new URL(url).pathname);
  const module = (await whileLoadingTasks(() => import(url))) as { default?: unknown };
  // A CommonJS module's exports are all under `default`.
  const entries = Object.entries<unknown>({ ...(module.default as object), ...module });
  return new Map(
    entries.filter((entry): entry is [string, TaskFunction] => typeof entry[1] === 'function'),
  );
}

/** An error that cannot be sent whole still arrives with its name, message, code and stack. */
function packError(error: unknown): Packed {
  try {
    return pack(error, true);
  } catch (failure) {
    const copy = new Error(`a task has thrown a value that cannot be sent: ${messageOf(failure)}.`);
    for (const key of ['name', 'message', 'code', 'stack']) {
      const value = (error as Record<string, unknown>)[key];
      if (typeof value === 'string' || typeof value === 'number') Reflect.set(copy, key, value);
    }
    return pack(copy, true);
  }
}

function packResult(name: string, result: unknown): Packed {
  try {
    return pack(result);
  } catch (error) {
    return packError(
      new MpiError('ERR_MPI_TYPE', `the result of "${name}" cannot be sent: ${messageOf(error)}.`),
    );
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
}

/** Each result is encoded at once, since the next task may change it. */
async function runBatch(
  tasks: Map<string, TaskFunction>,
  batch: Incoming,
): Promise<[header: Packed, results: Outgoing]> {
  const [name, timeoutMs] = batch.readBatchHeader();
  const task = tasks.get(name);
  const results = new Outgoing();
  if (timeoutMs !== undefined) (watchdog ??= new Watchdog()).start(timeoutMs);
  const start = performance.now();
  let elapsedMs = 0;
  while (batch.hasMore && !results.isFull && elapsedMs < MAX_BATCH_MS) {
    try {
      const input = batch.read();
      if (!task) throw new MpiError('ERR_MPI_ARG', `the worker's module has no task "${name}".`);
      const result = task(input);
      results.add(packResult(name, isThenable(result) ? await result : result));
    } catch (error) {
      results.add(packError(error));
    }
    elapsedMs = performance.now() - start;
  }
  if (timeoutMs !== undefined) watchdog?.stop();
  return [pack(elapsedMs), results];
}

/** Rank 0 of `comm` is the caller. This ends the process. */
export async function serve(comm: Communicator, url: string): Promise<never> {
  endWith(comm, CALLER);
  const channel = new Channel(comm, CALLER);
  const greeting = new Outgoing();
  let tasks = new Map<string, TaskFunction>();
  try {
    tasks = await loadTasks(url);
    greeting.add(pack([...tasks.keys()]));
  } catch (error) {
    greeting.add(packError(error));
  }
  let sent = channel.send(pack(0), greeting);
  for (;;) {
    const batch = await channel.receive().catch((error: Partial<MpiError>) => {
      if (error.code !== 'ERR_MPI_PROC_FAILED') throw error as Error;
    });
    if (!batch?.hasMore) return process.exit(0);
    // The next task may change an array that the last has returned.
    await sent;
    sent = channel.send(...(await runBatch(tasks, batch)));
  }
}
