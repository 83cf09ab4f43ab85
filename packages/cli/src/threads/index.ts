import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { InitOptions, Mpi } from '@tsmpi/core';
import { findCaller, notice } from '@tsmpi/core/internal';
import type { RankStatus } from '@tsmpi/core/internal';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import { DeadlockDetector } from '../run/deadlock.ts';
import { describeMissingInit, describeTimeout } from '../run/termination.ts';
import { MAX_TIMER_MS } from '../timer-limit.ts';
import { ThreadGroup } from './group.ts';
import type { Failure } from './group.ts';
import type { Task } from './messages.ts';

const MAX_THREADS = 4096;
const OPTIONS = ['args', 'params', 'timeoutMs'];

export interface ThreadsOptions<Args extends readonly unknown[]> {
  /**
   * Arguments for `body`. Each rank gets a structured clone, in which shared memory stays shared.
   */
  readonly args?: Args;
  /** Parameters, as `--mca` would set them. */
  readonly params?: InitOptions['params'];
  /** After this long the ranks are terminated, and the promise rejects. */
  readonly timeoutMs?: number;
}

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `runThreads: ${problem}`);
}

/** The file that has called `runThreads`, or else a name in the working folder. */
function callerFile(): string {
  const file = findCaller().place?.replace(/:\d+:\d+$/, '');
  return resolve(file ?? 'program');
}

function taskOf(body: unknown, args: readonly unknown[]): Task {
  if (
    typeof body === 'function' &&
    (String(body).endsWith('{ [native code] }') ||
      /^(async\s+)?(?!function\b|async\b)[\w$]+\s*\(/.test(String(body)))
  )
    refuse('a method or a bound function has no source of its own. Pass an arrow function.');
  if (typeof body === 'function')
    return { kind: 'source', source: String(body), file: callerFile(), args };
  if (typeof body !== 'string' && !(body instanceof URL))
    refuse(`it runs a function, or a module's path or URL, not ${describeValue(body)}.`);
  const url = /^(file|data):/.test(String(body)) ? body : pathToFileURL(resolve(String(body)));
  return { kind: 'module', url: String(url), args };
}

function errorFor({ rank, code, thrown, exitedWithoutInit }: Failure, task: Task): unknown {
  if (!thrown) {
    const cause = exitedWithoutInit
      ? describeMissingInit(rank)
      : `rank ${rank} exited with code ${code}`;
    return Object.assign(new MpiError('ERR_MPI_PROC_FAILED', `runThreads: ${cause}.`), { rank });
  }
  const error = thrown.error as Partial<Error> | null;
  if (typeof error !== 'object' || error === null) return error;
  if (error.name === 'ReferenceError' && task.kind === 'source')
    error.message +=
      '. The function runs in another thread, and sees only its arguments, the globals, and what it loads with import().';
  return Object.assign(error, { rank });
}

/**
 * Runs a job of `size` ranks as worker threads of this process, and returns their results in rank
 * order.
 *
 * `body` is a function, or the path or URL of a module whose default export is one. A function is
 * sent as source text, so it sees only its arguments and the globals. It can load modules with
 * `await import()`, which resolves from the file that calls `runThreads`.
 *
 * The first rank that fails terminates the others, and the promise rejects with its error, with
 * `rank` added. A deadlock rejects the promise with a report.
 */
export async function runThreads<Result = unknown, const Args extends readonly unknown[] = []>(
  size: number,
  body: ((mpi: Mpi, ...args: Args) => Result) | string | URL,
  options: ThreadsOptions<Args> = {},
): Promise<Awaited<Result>[]> {
  const { args = [], params = {}, timeoutMs, ...rest } = options;
  for (const name in rest) refuse(`there is no option "${name}". ${suggest(name, OPTIONS)}`);
  if (!Number.isInteger(size) || size < 1 || size > MAX_THREADS)
    refuse(`the size must be a whole number from 1 to ${MAX_THREADS}, not ${describeValue(size)}.`);
  if (!Array.isArray(args)) refuse(`args must be an array, not ${describeValue(args)}.`);
  if (timeoutMs !== undefined && !(timeoutMs > 0 && timeoutMs <= MAX_TIMER_MS))
    refuse(`timeoutMs must be from 1 to ${MAX_TIMER_MS}, not ${describeValue(timeoutMs)}.`);

  const task = taskOf(body, args);
  const environment = { ...process.env, [COMMAND_LINE_VARIABLE]: JSON.stringify(params) };
  const detector = new DeadlockDetector(size);
  let stop: (cause: string) => void = () => {};
  const stopped = new Promise<never>((_, reject) => {
    stop = (cause) => reject(new MpiError('ERR_MPI_PROC_FAILED', `runThreads: ${cause}.`));
  });
  const report = (status: RankStatus): void => {
    const verdict = detector.judge(status);
    if (verdict?.isCertain) stop(verdict.text);
    else if (verdict) notice(`runThreads: ${verdict.text}.`);
  };
  const group = new ThreadGroup({ task, first: 0, count: size, size, environment, report });
  const timer =
    timeoutMs &&
    setTimeout(() => stop(`${describeTimeout(timeoutMs)}:${detector.describe()}`), timeoutMs);
  try {
    const failure = await Promise.race([group.ended, stopped]);
    if (failure) throw errorFor(failure, task);
    return group.results as Awaited<Result>[];
  } finally {
    clearTimeout(timer);
    await group.stop();
  }
}
