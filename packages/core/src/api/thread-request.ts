import { NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { MAX_TAG } from '../base/constants.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { THREAD_CONTEXT } from '../comm/contexts.ts';
import { checkStillThere } from '../engine/memory.ts';
import { Request } from '../request/request.ts';
import type { Communicator } from './communicator.ts';

function envelopeFor({ engine }: CommState, number: number): MessageEnvelope {
  return { peer: engine.rank, tag: number, context: THREAD_CONTEXT, flags: 0 };
}

/** A number that no pending request of the rank has. */
export function nextThreadRequest(comm: Communicator): number {
  const {
    state: { engine },
  } = comm;
  return (engine.threadRequests = (engine.threadRequests + 1) & MAX_TAG);
}

/** On an attached thread: completes its rank's `threadRequest` with this number. */
export function completeThreadRequest(comm: Communicator, number: number): void {
  const { state } = comm;
  state.engine.enter('complete');
  state.engine.send(NOTHING, envelopeFor(state, number));
  state.engine.test();
}

/**
 * For libraries on the public API: a request for work that an attached thread does on `arrays`.
 * `number` is from `nextThreadRequest`. `finish` gives the result.
 */
export function threadRequest<Result>(
  comm: Communicator,
  call: string,
  number: number,
  arrays: readonly TypedArray[],
  finish: () => Result,
): Request<Result> {
  const { state } = comm;
  const { engine, group } = state;
  const ops = {
    arrays: () => arrays,
    outlastsCancel: true as const,
    finish(_: undefined, request: Request<unknown>): Result {
      if (request.status !== StatusCode.Done) engine.failWith(call, request, request.group);
      const result = finish();
      for (const array of arrays) checkStillThere(engine.rank, call, 'an array', array);
      return result;
    },
  };
  const request = new Request({ engine, group, call, ops }, undefined);
  engine.startReceive(NOTHING, envelopeFor(state, number), request);
  return request;
}
