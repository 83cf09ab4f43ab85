import type { CollectiveStart, Completion, Engine, EngineRequest } from '@tsmpi/pml/internal';
import { isView, modelOf } from './view.ts';
import type { Payload } from './view.ts';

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
