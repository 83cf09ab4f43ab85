/** Starting and waiting for several requests at once. */
import { MpiError, describeValue } from '@tsmpi/component';
import type { PersistentRequest } from './persistent.ts';
import type { Request } from './request.ts';

/** A request of either kind. */
export type Waitable<Result = unknown> = Request<Result> | PersistentRequest<Result>;

export type ResultOf<Given> = Given extends { wait(): infer Result } ? Result : never;

function currentOf(call: string, requests: readonly Waitable[]): Request<unknown>[] {
  if (!Array.isArray(requests)) {
    throw new MpiError(
      'ERR_MPI_ARG',
      `${call} takes an array of requests, not ${describeValue(requests)}.`,
    );
  }
  const current = new Array<Request<unknown>>(requests.length);
  for (let index = 0; index < requests.length; index++) {
    const request = (requests[index] as Partial<Waitable> | null | undefined)?.current;
    if (request?.channel === undefined) {
      const given = describeValue(requests[index]);
      throw new MpiError('ERR_MPI_REQUEST', `${call}: item ${index} is ${given}, not a request.`);
    }
    current[index] = request;
  }
  return current;
}

/** Lets the engine work through all that are pending in one call. It returns early on a failure. */
function waitTogether(requests: readonly Request<unknown>[], first: Request<unknown>): void {
  const { runtime, engine } = first.channel;
  runtime.enter('waitAll');
  const round = ++runtime.waitRounds;
  let count = 0;
  for (const request of requests) {
    if (request.pending && request.counted !== round) count++;
    request.counted = round;
  }
  engine.wait(count);
}

/** Waits for every request, and returns their results in order. Throws the first one's error. */
export function waitAll<const Requests extends readonly Waitable[]>(
  requests: Requests,
): { -readonly [Index in keyof Requests]: ResultOf<Requests[Index]> } {
  const current = currentOf('waitAll', requests);
  const first = current.find((request) => request.pending);
  if (first) waitTogether(current, first);
  return current.map((request) => request.wait()) as never;
}

/** Waits for one of the requests that it has not returned before. Undefined when none remain. */
export function waitAny<Given extends Waitable>(
  requests: readonly Given[],
): { index: number; result: ResultOf<Given> } | undefined {
  const current = currentOf('waitAny', requests);
  const channel = current.find((request) => !request.returned)?.channel;
  if (!channel) return undefined;
  for (;;) {
    const index = current.findIndex((request) => !request.returned && !request.pending);
    if (index >= 0) {
      current[index].returned = true;
      return { index, result: current[index].wait() as ResultOf<Given> };
    }
    channel.runtime.enter('waitAny');
    channel.engine.wait(1);
  }
}

/** Starts persistent requests in order, and returns what each start does. */
export function startAll<Result>(
  requests: readonly PersistentRequest<Result>[],
): Request<Result>[] {
  const plain = currentOf('startAll', requests).findIndex(
    (_, index) => !('start' in requests[index]),
  );
  if (plain >= 0)
    throw new MpiError('ERR_MPI_REQUEST', `startAll: item ${plain} is not persistent.`);
  return requests.map((request) => request.start());
}
