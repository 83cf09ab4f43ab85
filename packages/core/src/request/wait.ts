/** Starting and waiting for all of several requests. */
import { MpiError } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { PersistentRequest } from './persistent.ts';
import { Request } from './request.ts';
import { checkList, checkRequests, currentOf } from './waitable.ts';
import type { ResultOf, Waitable } from './waitable.ts';

/**
 * Waits for every request, and returns their results in order. If any has failed, it throws the
 * error of the first, and later requests may still be pending.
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

/** Starts persistent requests in order, and returns the request of each start. */
export function startAll<Result>(requests: readonly PersistentRequest<Result>[]): Request<Result>[];
/** The same for requests whose results differ, such as sends and receives. */
export function startAll<const Requests extends readonly PersistentRequest<unknown>[]>(
  requests: Requests,
): { -readonly [Index in keyof Requests]: Request<ResultOf<Requests[Index]>> };
export function startAll(requests: readonly PersistentRequest<unknown>[]): Request<unknown>[] {
  checkRequests('startAll', requests);
  const plain = requests.findIndex((request) => !('start' in request));
  if (plain >= 0)
    throw new MpiError('ERR_MPI_REQUEST', `startAll: item ${plain} is not persistent.`);
  return requests.map((request) => request.start());
}
