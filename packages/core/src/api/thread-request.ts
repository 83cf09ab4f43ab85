import { NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { TypedArray } from '../base/typed-arrays.ts';
import { checkStillThere } from '../engine/memory.ts';
import { Request } from '../request/request.ts';
import type { Communicator } from './communicator.ts';

/**
 * For libraries on the public API: a request for work that an attached thread does on `arrays`. That
 * thread completes it by sending this rank an empty message with the tag. `finish` gives the result.
 */
export function threadRequest<Result>(
  { state, rank }: Communicator,
  call: string,
  tag: number,
  arrays: readonly TypedArray[],
  finish: () => Result,
): Request<Result> {
  const { engine, group } = state;
  const ops = {
    arrays: () => arrays,
    outlastsCancel: true as const,
    finish(_: undefined, request: Request<unknown>): Result {
      if (request.status !== StatusCode.Done) engine.failWith(call, request);
      const result = finish();
      for (const array of arrays) checkStillThere(engine.rank, call, 'an array', array);
      return result;
    },
  };
  const request = new Request(engine, group, call, ops, undefined);
  engine.startReceive(NOTHING, state.buffers.from(call, rank, { tag }), request);
  return request;
}
