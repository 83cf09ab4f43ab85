import { combine } from '../request/combined.ts';
import type { Request } from '../request/request.ts';
import type { Communicator } from './communicator.ts';

/** For libraries on the public API: one request for several of a communicator's, with the result of `finish`. */
export function combineRequests<Result>(
  comm: Communicator,
  call: string,
  parts: readonly Request<unknown>[],
  finish: () => Result,
): Request<Result> {
  return combine(comm.state, call, parts, finish);
}
