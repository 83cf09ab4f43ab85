import { Flag, NOTHING, StatusCode, Protection } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import type { Call } from '../coll/call.ts';
import { failCollective } from '../coll/runner.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Request } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { waitUntilUnprotected } from '../engine/memory.ts';
import { protect, recordAccesses, unprotect } from '../engine/page-protection.ts';
import type { RankEngine } from '../engine/rank-engine.ts';

/** It names no arrays: once an array has settled, the engine is done with it. */
const PROTECTED: RequestOps<Call, void> = {
  finish(call, request) {
    if (request.status !== StatusCode.Done) failCollective(request.engine, call.name, request);
  },
};

/** Memory that can grow changes its own pages' protection. WebAssembly's shared memory is frozen. */
function isSteady({ buffer }: TypedArray): boolean {
  const { resizable, growable } = buffer as { resizable?: boolean; growable?: boolean };
  return !resizable && !growable && !Object.isFrozen(buffer);
}

/** The guards and traces that a rank's own thread has set. */
export class Guards {
  readonly #engine: RankEngine;
  /** The calls that have returned, and have yet to end. */
  readonly #pending = new Set<Request<void>>();
  /** It keeps its array alive. */
  #trace:
    { guard: number; array: TypedArray; onEnd: (places: readonly number[]) => void } | undefined;

  constructor(engine: RankEngine) {
    this.#engine = engine;
  }

  /** Starts a call that has its plan and its tag, and returns once all that is left of it is guarded. */
  run(
    comm: CommState,
    call: Call,
    input: TypedArray,
    output: TypedArray,
    guardsInput: boolean,
  ): void {
    const engine = this.#engine;
    for (const array of [input, output]) waitUntilUnprotected(array);
    const forInput = guardsInput && isSteady(input) ? Protection.ReadOnly : Protection.None;
    const guard = protect(engine, input, forInput, output, this.#protectionFor(output));
    const request = new Request(comm.engine, comm.group, call.name, PROTECTED, call);
    call.flags = Flag.Protected | Flag.NoAsyncProgress;
    engine.startCollective(call, NOTHING, NOTHING, request);
    engine.waitUntilReturnable(`${call.name} on rank ${comm.engine.rank}`);
    if (!request.pending) {
      unprotect(engine, guard);
      return request.wait();
    }
    this.#pending.add(request);
    request.onComplete = () => {
      // After a failure the guards stay, until the job has ended.
      if (request.status !== StatusCode.Done) return;
      this.#pending.delete(request);
      unprotect(engine, guard);
    };
  }

  trace(
    array: TypedArray,
    partBytes: readonly number[],
    onEnd: (places: readonly number[]) => void,
  ): void {
    if (isSteady(array))
      this.#trace = { guard: recordAccesses(this.#engine, array, partBytes), array, onEnd };
  }

  endTrace(): void {
    const trace = this.#trace;
    this.#trace = undefined;
    trace?.onEnd(unprotect(this.#engine, trace.guard));
  }

  /** Throws if a call has failed. */
  finish(): void {
    this.endTrace();
    for (const request of this.#pending) request.wait();
  }

  #protectionFor(output: TypedArray): Protection {
    const { buffer, byteLength } = output;
    if (!isSteady(output)) return Protection.None;
    if (this.#engine.heap.blockOf(buffer) === 0) return Protection.Hidden;
    return byteLength === buffer.byteLength ? Protection.HiddenBlock : Protection.HiddenPart;
  }
}
