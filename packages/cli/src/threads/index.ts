import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { InitOptions, Mpi } from '@tsmpi/core';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import { describeAbsence, describeTimeout } from '../run/endings.ts';
import { ThreadGroup } from './group.ts';
import type { Failure } from './group.ts';
import type { Task } from './messages.ts';

const MOST_THREADS = 4096;
/** A longer timer would fire at once. */
const MOST_MS = 2 ** 31 - 1;
const OPTIONS = ['args', 'params', 'timeoutMs'];

export interface ThreadsOptions<Args extends readonly unknown[]> {
  /** Each rank gets a structured clone. Shared memory stays shared. */
  readonly args?: Args;
  /** As `--mca` would set them. */
  readonly params?: InitOptions['params'];
  /** After this long the ranks are ended, and the promise rejects. */
  readonly timeoutMs?: number;
}

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `runThreads: ${problem}`);
}

function taskOf(body: unknown, args: readonly unknown[]): Task {
  if (
    typeof body === 'function' &&
    (String(body).endsWith('{ [native code] }') ||
      /^(async\s+)?(?!function\b|async\b)[\w$]+\s*\(/.test(String(body)))
  )
    refuse('a method or a bound function has no source of its own. Pass an arrow function.');
  if (typeof body === 'function') return { kind: 'source', source: String(body), args };
  if (typeof body !== 'string' && !(body instanceof URL))
    refuse(`it runs a function, or a module's path or URL, not ${describeValue(body)}.`);
  const url = /^(file|data):/.test(String(body)) ? body : pathToFileURL(resolve(String(body)));
  return { kind: 'module', url: String(url), args };
}

function errorFor({ rank, code, thrown, absent }: Failure, task: Task): unknown {
  if (!thrown) {
    const cause = absent ? describeAbsence(rank) : `rank ${rank} exited with code ${code}`;
    return Object.assign(new MpiError('ERR_MPI_PROC_FAILED', `runThreads: ${cause}.`), { rank });
  }
  const error = thrown.error as Partial<Error> | null;
  if (typeof error !== 'object' || error === null) return error;
  if (error.name === 'ReferenceError' && task.kind === 'source')
    error.message +=
      '. The function runs in another thread, and sees only its arguments and the globals.';
  return Object.assign(error, { rank });
}

/**
 * Runs a job of `size` ranks as worker threads of this process, and gives their results in rank
 * order. `body` is a function, which is sent as its source and so can use nothing around it, or a
 * module whose default export is one. The first rank that fails ends the others, and its error
 * rejects the promise, with `rank` added.
 */
export async function runThreads<Result = unknown, const Args extends readonly unknown[] = []>(
  size: number,
  body: ((mpi: Mpi, ...args: Args) => Result) | string | URL,
  options: ThreadsOptions<Args> = {},
): Promise<Awaited<Result>[]> {
  const { args = [], params = {}, timeoutMs, ...rest } = options;
  for (const name in rest) refuse(`there is no option "${name}". ${suggest(name, OPTIONS)}`);
  if (!Number.isInteger(size) || size < 1 || size > MOST_THREADS)
    refuse(
      `the size must be a whole number from 1 to ${MOST_THREADS}, not ${describeValue(size)}.`,
    );
  if (!Array.isArray(args)) refuse(`args must be an array, not ${describeValue(args)}.`);
  if (timeoutMs !== undefined && !(timeoutMs > 0 && timeoutMs <= MOST_MS))
    refuse(`timeoutMs must be from 1 to ${MOST_MS}, not ${describeValue(timeoutMs)}.`);

  const task = taskOf(body, args);
  const environment = { ...process.env, [COMMAND_LINE_VARIABLE]: JSON.stringify(params) };
  const group = new ThreadGroup({ task, first: 0, count: size, size, environment });
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    if (timeoutMs === undefined) return;
    timer = setTimeout(
      reject,
      timeoutMs,
      new MpiError('ERR_MPI_PROC_FAILED', `runThreads: ${describeTimeout(timeoutMs)}.`),
    );
  });
  try {
    const failure = await Promise.race([group.ended, timeout]);
    if (failure) throw errorFor(failure, task);
    return group.results as Awaited<Result>[];
  } finally {
    clearTimeout(timer);
    await group.stop();
  }
}
