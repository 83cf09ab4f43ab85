import { Flag, NOTHING, StatusCode, Protection, loadEngineAddon } from '@tsmpi/pml';
import type { Engine } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import type { Call } from '../coll/call.ts';
import { failCollective } from '../coll/runner.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Request } from '../request/request.ts';
import type { Kind } from '../request/request.ts';
import { GRACE_MS } from '../engine/rank-engine.ts';

/** It names no arrays: once an array has settled, the engine is done with it. */
const COVERED: Kind<Call, void> = {
  conclude(call, request) {
    if (request.status !== StatusCode.Done) failCollective(request.channel, call.name, request);
  },
};

/** Memory that can grow changes its own pages' protection. WebAssembly's shared memory is frozen. */
function isSteady({ buffer }: TypedArray): boolean {
  const { resizable, growable } = buffer as { resizable?: boolean; growable?: boolean };
  return !resizable && !growable && !Object.isFrozen(buffer);
}

/** The guards and traces that a rank's own thread has set. */
export class Guards {
  readonly #engine: Engine;
  /** The calls that have returned, and have yet to end. */
  readonly #pending = new Set<Request<void>>();
  /** It keeps its array alive. */
  #trace:
    { guard: number; array: TypedArray; onEnd: (places: readonly number[]) => void } | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Starts a call that has its plan and its tag, and returns once all that is left of it is guarded. */
  run(
    channel: Channel,
    call: Call,
    input: TypedArray,
    output: TypedArray,
    guardsInput: boolean,
  ): void {
    const engine = this.#engine;
    const { native } = engine;
    for (const array of [input, output]) loadEngineAddon().settle(array);
    const forInput = guardsInput && isSteady(input) ? Protection.ReadOnly : Protection.None;
    const guard = native.cover(
      input,
      forInput,
      output,
      this.#protectionFor(output),
      1000 * GRACE_MS,
    );
    const request = new Request(channel, call.name, COVERED, call);
    call.flags = Flag.Protected | Flag.NoAsyncProgress;
    engine.startCollective(call, NOTHING, NOTHING, request);
    engine.leaveCovered(`${call.name} on rank ${channel.runtime.rank}`);
    if (!request.pending) {
      native.uncover(guard);
      return request.wait();
    }
    this.#pending.add(request);
    request.onComplete = () => {
      // After a failure the guards stay, until the job has ended.
      if (request.status !== StatusCode.Done) return;
      this.#pending.delete(request);
      native.uncover(guard);
    };
  }

  trace(
    array: TypedArray,
    partBytes: readonly number[],
    onEnd: (places: readonly number[]) => void,
  ): void {
    if (isSteady(array))
      this.#trace = { guard: this.#engine.native.trace(array, partBytes), array, onEnd };
  }

  endTrace(): void {
    const trace = this.#trace;
    this.#trace = undefined;
    trace?.onEnd(this.#engine.native.uncover(trace.guard));
  }

  /** Throws if a call has failed. */
  finish(): void {
    this.endTrace();
    for (const request of this.#pending) request.wait();
  }

  #protectionFor(output: TypedArray): Protection {
    const { buffer, byteLength } = output;
    if (!isSteady(output)) return Protection.None;
    if (this.#engine.native.serialOf(buffer) === 0) return Protection.Hidden;
    return byteLength === buffer.byteLength ? Protection.HiddenBlock : Protection.HiddenPart;
  }
}
