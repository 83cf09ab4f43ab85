/** The request of a short collective. See `Collectives.call`. */
import { NOTHING, StatusCode } from '@tsmpi/pml/internal';
import { isFilledArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { checkStillThere } from '../engine/memory.ts';
import type { RequestOps } from '../request/request.ts';
import type { Staging } from './staging.ts';

/** What a short collective returns: nothing, its output, a copy of that, or its one element. */
export enum Returns {
  Nothing,
  Output,
  Copy,
  Number,
}

export interface ShortCall {
  readonly input: TypedArray;
  readonly output: TypedArray;
  readonly returns: Returns;
  /** Where its input or its output lies, if not in the program's arrays. */
  readonly staging: Staging | undefined;
  /** The list that `staging` goes back to. */
  readonly unused: Staging[];
}

/** Beyond this, the `Staging` of a finished request is left to the garbage collector. */
const MAX_UNUSED = 16;

export const SHORT_COLLECTIVE: RequestOps<ShortCall, unknown> = {
  arrays: ({ input, output }) => [input, output],
  finish({ input, output, returns, staging, unused }, request) {
    const { engine, call } = request;
    if (output !== NOTHING && !isFilledArray(output))
      checkStillThere(engine.rank, call, 'into', output);
    if (request.id !== 0 && input !== NOTHING && !isFilledArray(input))
      checkStillThere(engine.rank, call, 'data', input);
    if (request.status !== StatusCode.Done) engine.failWith(call, request, request.group);
    if (staging && unused.length < MAX_UNUSED) unused.push(staging);
    if (returns === Returns.Output) return output;
    if (returns === Returns.Number) return output[0];
    return returns === Returns.Copy ? output.slice() : undefined;
  },
};
