/** Starting and waiting for several requests at once. */
import { MpiError, describeValue } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { PersistentRequest } from './persistent.ts';
import type { Request } from './request.ts';

/** Looking at so many requests takes about as long as an idle pass of the engine. */
const REQUESTS_PER_PASS = 64;

/** A request of either kind. */
export type Waitable<Result = unknown> = Request<Result> | PersistentRequest<Result>;

export type ResultOf<Given> = Given extends { wait(): infer Result } ? Result : never;

/** The request that a wait is for. A persistent one has another after each start. */
function currentOf(call: string, given: Waitable, index: number): Request<unknown> {
  // Not by class, since the request may come from another copy of this package.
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

/** Waits for every request, and returns their results in order. Throws the first one's error. */
export function waitAll<const Requests extends readonly Waitable[]>(
  requests: Requests,
): { -readonly [Index in keyof Requests]: ResultOf<Requests[Index]> } {
  checkList('waitAll', requests);
  let engine: RankEngine | undefined;
  let round = 0;
  let pending = 0;
  for (let index = 0; index < requests.length; index++) {
    const request = currentOf('waitAll', requests[index], index);
    if (request.status !== StatusCode.Pending) continue;
    engine = request.engine;
    round ||= ++engine.waitRounds;
    if (request.counted !== round) pending++;
    request.counted = round;
  }
  if (engine?.observesCall) return engine.observe('waitAll', undefined, waitAll, requests);
  // The engine works through all of them in one call, unless something needs this thread first.
  engine?.enter('waitAll');
  engine?.wait(pending);

  const results = new Array<unknown>(requests.length);
  for (let index = 0; index < requests.length; index++) results[index] = requests[index].wait();
  return results as never;
}

/** Where the last search of each list ended, so that taking all of a long one is no quadratic work. */
const cursors = new WeakMap<readonly Waitable[], number>();

/** Waits for one of the requests that it has not returned before. Undefined when none remain. */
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
    // A search takes longer than a message does, so the next one is to find all that have come.
    for (let pass = Math.floor(requests.length / REQUESTS_PER_PASS); pass > 0; pass--)
      engine.test();
  }
}

/** Starts persistent requests in order, and returns what each start does. */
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
