/** How calls check, copy and start on what may be an array or a view. */
import type { CollectiveStart, Completion, Engine, EngineRequest } from '@tsmpi/pml/internal';
import { copyOf } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { checkStillThere } from '../engine/memory.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { isView, modelOf } from './view.ts';
import type { Payload, View } from './view.ts';

/** The compiled layout, or undefined if it has no gaps. Throws if the view cannot be used. */
export function wordsOf(
  engine: RankEngine,
  call: string,
  view: View,
  isWritten: boolean,
): Float64Array | undefined {
  const problem = view.findProblem(isWritten);
  if (problem !== undefined) engine.fail('ERR_MPI_BUFFER', call, problem);
  return view.words;
}

export function packedCopyOf(engine: RankEngine, call: string, data: Payload): TypedArray {
  if (!isView(data)) return copyOf(data);
  wordsOf(engine, call, data, false);
  return data.pack();
}

/** `checkStillThere` for an array, or for each array of a view. */
export function checkPayloadStillThere(
  rank: number,
  call: string,
  role: string,
  payload: Payload,
): void {
  if (!isView(payload)) return checkStillThere(rank, call, role, payload);
  for (const { array } of payload.parts) checkStillThere(rank, call, role, array);
}

/** Runs a plan on arrays, or on views that have `words` and have been checked. Without a request it blocks. */
export function startPlanOn(
  engine: Engine,
  start: CollectiveStart,
  input: Payload,
  output: Payload,
  request?: EngineRequest,
): Completion {
  if (!isView(input) && !isView(output))
    return engine.startCollective(start, input, output, request);
  return engine.startWithLayouts(
    start,
    [modelOf(input), isView(input) ? input.words : undefined],
    [modelOf(output), isView(output) ? output.words : undefined],
    request,
  );
}
