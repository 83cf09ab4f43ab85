/** Receives that take an `AbortSignal`. */
import { describeValue } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { Request } from './request.ts';
import type { RequestOps } from './request.ts';

const ABORTED: RequestOps<AbortSignal, never> = {
  finish(signal) {
    throw signal.reason;
  },
};

/** Cancels a pending receive without waiting. */
function abort(request: Request<unknown>, signal: AbortSignal): void {
  request.rejectIfAborted(signal);
  request.engine.cancel(request, false);
}

/** The pending receives of one signal. They share a listener, since Node warns of more than ten. */
class Subscription {
  readonly #signal: AbortSignal;
  readonly #requests = new Set<Request<unknown>>();

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  add(request: Request<unknown>): void {
    if (this.#requests.size === 0) this.#signal.addEventListener('abort', this.#abort);
    this.#requests.add(request);
    request.whenComplete(this.#remove);
  }

  readonly #remove = (request: Request<unknown>): void => {
    this.#requests.delete(request);
    if (request.isUnanswered) request.rejectIfAborted(this.#signal);
    if (this.#requests.size === 0) this.#signal.removeEventListener('abort', this.#abort);
  };

  readonly #abort = (): void => {
    for (const request of this.#requests) {
      // An operator has aborted the signal, and the engine cannot be called until it returns.
      if (request.engine.state === 'inUserOp') return request.engine.defer(this.#abort);
      abort(request, this.#signal);
    }
  };
}

const subscriptions = new WeakMap<AbortSignal, Subscription>();

function isSignal(value: unknown): boolean {
  const signal = value as Partial<AbortSignal> | null;
  return typeof signal?.aborted === 'boolean' && typeof signal.addEventListener === 'function';
}

/** Starts a receive that the signal cancels. If it has aborted already, nothing is posted. */
export function abortable<Result>(
  { engine, group }: { readonly engine: RankEngine; readonly group: Group },
  call: string,
  signal: AbortSignal,
  start: () => Request<Result>,
): Request<Result> {
  if (!isSignal(signal))
    engine.fail(
      'ERR_MPI_ARG',
      call,
      `signal must be an AbortSignal, not ${describeValue(signal)}.`,
    );
  if (signal.aborted) {
    const aborted = new Request<Result>({ engine, group, call, ops: ABORTED }, signal);
    aborted.status = StatusCode.Cancelled;
    return aborted;
  }
  const request = start();
  if (request.isUnanswered) request.rejectIfAborted(signal);
  if (!request.pending) return request;
  const subscription = subscriptions.get(signal) ?? new Subscription(signal);
  subscriptions.set(signal, subscription);
  subscription.add(request);
  // An operator that ran inside `start` may have aborted it.
  if (signal.aborted) abort(request, signal);
  return request;
}
