/** Starting and waiting for several requests at once. */
import { MpiError, describeValue } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { PersistentRequest } from './persistent.ts';
import { Request } from './request.ts';

/** Checking this many requests takes about as long as one idle progress pass. */
const REQUESTS_PER_PASS = 64;

/** An ordinary or a persistent request. */
export type Waitable<Result = unknown> = Request<Result> | PersistentRequest<Result>;

export type ResultOf<Given> = Given extends { wait(): infer Result } ? Result : never;

/** The request to wait for. For a persistent request, that is the one of its latest start. */
function currentOf(call: string, given: Waitable, index: number): Request<unknown> {
  // This does not use `instanceof`, because the request may come from another copy of this package.
  const request = (given as Partial<PersistentRequest<unknown>> | undefined)?.current ?? given;
  if ((request as Partial<Request<unknown>> | undefined)?.engine)
    return request as Request<unknown>;
  throw new MpiError(
    'ERR_MPI_REQUEST',
    `${call}: item ${index} is ${describeValue(given)}, not a request.`,
  );
}

function checkList(call: string, requests: unknown): void {
  if (Array.isArray(requests)) return;
  throw new MpiError(
    'ERR_MPI_ARG',
    `${call} takes an array of requests, not ${describeValue(requests)}.`,
  );
}

function allCurrent(call: string, requests: readonly Waitable[]): Request<unknown>[] {
  checkList(call, requests);
  return Array.from(requests, (request, index) => currentOf(call, request, index));
}

/**
 * Waits for every request, and returns their results in order. If any has failed, it throws the
 * error of the first.
 */
export function waitAll<const Requests extends readonly Waitable[]>(
  requests: Requests,
): { -readonly [Index in keyof Requests]: ResultOf<Requests[Index]> } {
  checkList('waitAll', requests);
  let engine: RankEngine | undefined;
  let round = 0;
  let pending = 0;
  for (let index = 0; index < requests.length; index++) {
    const given = requests[index];
    const request = given instanceof Request ? given : currentOf('waitAll', given, index);
    if (request.status !== StatusCode.Pending) continue;
    engine = request.engine;
    round ||= ++engine.waitRounds;
    if (request.counted !== round) pending++;
    request.counted = round;
  }
  if (engine !== undefined) {
    if (engine.observesCall) return engine.observe('waitAll', undefined, waitAll, requests);
    // One native call waits for all of them, unless an upcall makes it return early.
    engine.enter('waitAll');
    engine.wait(pending);
  }

  const results = new Array<unknown>(requests.length);
  for (let index = 0; index < requests.length; index++) results[index] = requests[index].wait();
  return results as never;
}

/**
 * Where the last search of each list stopped. Without it, draining a long list would take quadratic
 * time.
 */
const cursors = new WeakMap<readonly Waitable[], number>();

/**
 * Waits for any request in the list that it has not returned before. Returns undefined if there is
 * none.
 */
export function waitAny<Given extends Waitable>(
  requests: readonly Given[],
): { index: number; result: ResultOf<Given> } | undefined {
  if (!cursors.has(requests)) allCurrent('waitAny', requests);
  const first = cursors.get(requests) ?? 0;
  for (;;) {
    let engine: RankEngine | undefined;
    for (let step = 0; step < requests.length; step++) {
      const index = (first + step) % requests.length;
      const request = currentOf('waitAny', requests[index], index);
      if (request.returned) continue;
      engine = request.engine;
      if (request.pending) continue;
      request.returned = true;
      cursors.set(requests, index + 1);
      return { index, result: request.wait() as ResultOf<Given> };
    }
    if (!engine) return undefined;
    if (engine.observesCall) return engine.observe('waitAny', undefined, waitAny, requests);
    engine.enter('waitAny');
    engine.wait(1);
    // Searching a long list costs more than a message does, so collect more completions before the
    // next search.
    for (let pass = Math.floor(requests.length / REQUESTS_PER_PASS); pass > 0; pass--)
      engine.test();
  }
}

/** Starts persistent requests in order, and returns the request of each start. */
export function startAll<Result>(
  requests: readonly PersistentRequest<Result>[],
): Request<Result>[] {
  const plain = allCurrent('startAll', requests).findIndex(
    (_, index) => !('start' in requests[index]),
  );
  if (plain >= 0)
    throw new MpiError('ERR_MPI_REQUEST', `startAll: item ${plain} is not persistent.`);
  return requests.map((request) => request.start());
}
