/**
 * `waitAny`, in time that does not grow with the list.
 *
 * The program may change its list in any way between calls, so only a scan of all entries can show
 * that none has completed. But the scan of a long list is spread over the wait. It makes progress as
 * it goes, and each pending request that it has passed tells it on completing.
 */
import { StatusCode } from '@tsmpi/pml/internal';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { Request } from './request.ts';
import { checkRequests, currentOf } from './waitable.ts';
import type { ResultOf, Waitable } from './waitable.ts';

const CALL = 'waitAny';
/** Checking this many requests takes about as long as one idle progress pass. */
const REQUESTS_PER_PASS = 32;

/** What `Search.next` gives in place of an index. */
enum Found {
  /** Every request has been returned. */
  None = -1,
  /** Some are pending, and none has completed. */
  Pending = -2,
  /** A request has completed during the scan, but it was not one to return. */
  Unsure = -3,
}

function enqueue(request: Request<unknown>): void {
  request.listEntry?.completed.push(request);
}

function isReturnable(request: Request<unknown>): boolean {
  return request.status !== StatusCode.Pending && !request.returned && !request.isUnanswered;
}

/** The state of the searches in one list, from one call to the next. */
class Search {
  /** Of the pending requests that the list has had. */
  engine: RankEngine | undefined = undefined;
  /** The index that was returned last. */
  last = 0;
  private cursor = 0;
  /** The requests of a long list that have completed, in order. Those before `head` have been seen. */
  private readonly completed: Request<unknown>[] = [];
  private head = 0;

  /** The index of a request to return. */
  next(requests: readonly Waitable[]): number {
    const { length } = requests;
    const isLong = length > REQUESTS_PER_PASS;
    let found: number = Found.None;
    let unanswered: number = Found.None;
    // Programs mostly put a new request where the last one was, or at the end.
    if (isLong) this.watch(requests, Math.min(this.last, length - 1), length - 1);
    for (let step = 0; step <= length; step++) {
      if (isLong && step > 0 && step % REQUESTS_PER_PASS === 0 && this.engine?.state === 'ready')
        this.engine.test();
      while (this.head < this.completed.length) {
        const index = this.takeCompleted(requests);
        if (index >= 0) return index;
        if (step > 0) found = Found.Unsure;
      }
      if (step === length) break;

      const index = this.cursor < length ? this.cursor : 0;
      this.cursor = index + 1;
      const request = currentOf(CALL, requests[index], index);
      if (isReturnable(request)) return index;
      if (request.status === StatusCode.Pending) {
        this.engine = request.engine;
        if (found === (Found.None as number)) found = Found.Pending;
        if (isLong) this.listen(request, index);
      } else if (!request.returned) {
        unanswered = index;
      }
    }
    return found === (Found.None as number) ? unanswered : found;
  }

  private watch(requests: readonly Waitable[], ...indices: number[]): void {
    for (const index of indices) {
      const request = currentOf(CALL, requests[index], index);
      if (request.status === StatusCode.Pending) {
        this.listen(request, index);
      } else if (isReturnable(request) && request.listEntry?.completed !== this.completed) {
        request.listEntry = { index, completed: this.completed };
        enqueue(request);
      }
    }
  }

  private listen(request: Request<unknown>, index: number): void {
    const { listEntry } = request;
    if (listEntry === undefined) request.whenComplete(enqueue);
    if (listEntry?.completed !== this.completed || listEntry.index !== index)
      request.listEntry = { index, completed: this.completed };
  }

  /** Takes the next completed request. Returns its index, or -1 if it is not to be returned. */
  private takeCompleted(requests: readonly Waitable[]): number {
    const request = this.completed[this.head++];
    if (2 * this.head > this.completed.length)
      this.head -= this.completed.splice(0, this.head).length;
    if (request.returned) return -1;
    // The program may have moved it, as by removing an earlier entry.
    const hint = Math.min(request.listEntry?.index ?? 0, requests.length - 1);
    if (hint >= 0 && isReturnable(currentOf(CALL, requests[hint], hint))) return hint;
    return isReturnable(request) ? requests.indexOf(request) : -1;
  }
}

const searches = new WeakMap<readonly Waitable[], Search>();

function searchIn(requests: readonly Waitable[]): Search {
  checkRequests(CALL, requests);
  const search = new Search();
  searches.set(requests, search);
  return search;
}

/**
 * Waits for any request in the list that it has not returned before. It returns undefined if there
 * is none. It reports a receive whose source has ended only when no other request is left.
 *
 * In a loop, pass the same array each time, so that the cost of a call does not grow with the
 * array's length. You may change the array between calls.
 */
export function waitAny<Given extends Waitable>(
  requests: readonly Given[],
): { index: number; result: ResultOf<Given> } | undefined {
  const search = searches.get(requests) ?? searchIn(requests);
  for (;;) {
    const index = search.next(requests);
    if (index >= 0) {
      currentOf(CALL, requests[index], index).returned = true;
      search.last = index;
      return { index, result: requests[index].wait() as ResultOf<Given> };
    }
    const { engine } = search;
    if (index === (Found.None as number) || !engine) return undefined;
    if (engine.observesCall) return engine.observe(CALL, undefined, waitAny, requests);
    engine.enter(CALL);
    if (index === (Found.Pending as number)) engine.wait(1);
  }
}
