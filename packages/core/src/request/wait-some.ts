/** The waits and tests that look at every request of a list. */
import type { RankEngine } from '../engine/rank-engine.ts';
import { checkList, currentOf } from './waitable.ts';
import type { ResultOf, Waitable } from './waitable.ts';

/** A request of a list that has completed. */
export interface Completed<Given> {
  /** The request's position in the list. */
  index: number;
  /** What the request's `wait` returns. */
  result: ResultOf<Given>;
}

/** The engine of the list's pending requests, if it has any. */
function engineOf(call: string, requests: readonly Waitable[]): RankEngine | undefined {
  checkList(call, requests);
  let engine: RankEngine | undefined;
  for (let index = 0; index < requests.length; index++) {
    const request = currentOf(call, requests[index], index);
    if (request.pending) engine = request.engine;
  }
  return engine;
}

function makeProgress(call: string, requests: readonly Waitable[]): void {
  const engine = engineOf(call, requests);
  engine?.enter(call);
  engine?.observe(call, undefined, () => engine.test());
}

/**
 * Takes up to `limit` completed requests that have not been returned before. One that has failed throws,
 * unless there are results to return first. As in `waitAny`, a receive whose source has ended counts only
 * once no other request is left.
 */
function take<Given extends Waitable>(
  call: string,
  requests: readonly Given[],
  limit: number,
): Completed<Given>[] {
  const taken: Completed<Given>[] = [];
  let unanswered = -1;
  let isLeft = false;
  for (let index = 0; index < requests.length && taken.length < limit; index++) {
    const request = currentOf(call, requests[index], index);
    if (request.returned) continue;
    if (request.pending) isLeft = true;
    else if (request.isUnanswered) unanswered = index;
    else {
      try {
        taken.push({ index, result: requests[index].wait() as ResultOf<Given> });
      } catch (error) {
        if (taken.length > 0) continue;
        request.returned = true;
        throw error;
      }
      request.returned = true;
    }
  }
  if (taken.length === 0 && !isLeft && unanswered >= 0) {
    currentOf(call, requests[unanswered], unanswered).returned = true;
    requests[unanswered].wait();
  }
  return taken;
}

/**
 * As `waitAny`, but it returns all the requests that have completed and that it has not returned
 * before. The result is empty once none is left.
 */
export function waitSome<Given extends Waitable>(requests: readonly Given[]): Completed<Given>[] {
  const call = 'waitSome';
  makeProgress(call, requests);
  for (;;) {
    const taken = take(call, requests, Infinity);
    const engine = taken.length > 0 ? undefined : engineOf(call, requests);
    if (!engine) return taken;
    engine.observe(call, undefined, () => engine.wait(1));
  }
}

/** As `waitSome`, but it only makes some progress, and returns an empty list instead of waiting. */
export function testSome<Given extends Waitable>(requests: readonly Given[]): Completed<Given>[] {
  makeProgress('testSome', requests);
  return take('testSome', requests, Infinity);
}

/** As `waitAny`, but it only makes some progress, and returns undefined instead of waiting. */
export function testAny<Given extends Waitable>(
  requests: readonly Given[],
): Completed<Given> | undefined {
  makeProgress('testAny', requests);
  return take('testAny', requests, 1).at(0);
}

/** As `waitAll`, but it only makes some progress, and returns undefined instead of waiting. */
export function testAll<const Requests extends readonly Waitable[]>(
  requests: Requests,
): { -readonly [Index in keyof Requests]: ResultOf<Requests[Index]> } | undefined {
  makeProgress('testAll', requests);
  return engineOf('testAll', requests)
    ? undefined
    : (requests.map((request) => request.wait()) as never);
}
