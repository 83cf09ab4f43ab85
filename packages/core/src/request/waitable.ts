/** What `waitAll` and `waitAny` take. */
import { MpiError, describeValue } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { PersistentRequest } from './persistent.ts';
import type { Request } from './request.ts';

/** An operation that consists of several requests, such as a halo exchange that has started. */
export interface CompoundRequest<Result> {
  /** The requests that must all complete for the operation to complete. */
  readonly parts: readonly Request<unknown>[];
  /** Waits for all its parts, and returns its result. */
  wait(): Result;
}

/** An ordinary, a persistent or a compound request. */
export type Waitable<Result = unknown> =
  Request<Result> | PersistentRequest<Result> | CompoundRequest<Result>;

export type ResultOf<Given> = Given extends { wait(): infer Result } ? Result : never;

/** For each compound request that has completed, what stands in for it, and notes being returned. */
const completedCompounds = new WeakMap<object, Partial<Request<unknown>>>();

function currentPartOf(compound: CompoundRequest<unknown>): Request<unknown> {
  const pending = compound.parts.find((part) => part.pending);
  if (!pending && !completedCompounds.has(compound))
    completedCompounds.set(compound, { status: StatusCode.Done, returned: false });
  return pending ?? (completedCompounds.get(compound) as Request<unknown>);
}

/** The request whose status is that of `given`. For a persistent one, it is its latest start. */
export function currentOf(call: string, given: Waitable, index: number): Request<unknown> {
  // This does not use `instanceof`, because the request may come from another copy of this package.
  const request = (given as Partial<PersistentRequest<unknown>> | undefined)?.current ?? given;
  if ((request as Partial<Request<unknown>> | undefined)?.engine)
    return request as Request<unknown>;
  const compound = given as Partial<CompoundRequest<unknown>> | undefined;
  if (Array.isArray(compound?.parts) && typeof compound.wait === 'function')
    return currentPartOf(compound as CompoundRequest<unknown>);
  throw new MpiError(
    'ERR_MPI_REQUEST',
    `${call}: item ${index} is ${describeValue(given)}, not a request.`,
  );
}

export function checkList(call: string, requests: unknown): void {
  if (Array.isArray(requests)) return;
  throw new MpiError(
    'ERR_MPI_ARG',
    `${call} takes an array of requests, not ${describeValue(requests)}.`,
  );
}

/** Throws unless it is a list of requests. */
export function checkRequests(call: string, requests: readonly Waitable[]): void {
  checkList(call, requests);
  for (let index = 0; index < requests.length; index++) currentOf(call, requests[index], index);
}
