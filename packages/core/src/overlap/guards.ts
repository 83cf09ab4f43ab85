import type { Arrangement } from '@tsmpi/component';
import { Flag, NOTHING, StatusCode, Protection } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import type { Call } from '../coll/call.ts';
import { isResizable } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Request, kindOf } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { waitUntilUnprotected } from '../engine/memory.ts';
import { guardTimes, protect, recordAccesses, unprotect } from '../engine/page-protection.ts';
import type { RankEngine } from '../engine/rank-engine.ts';

/**
 * It lists no arrays for `mpi.free` to refuse: once an array's pages are unprotected, the engine
 * has finished with it.
 */
const PROTECTED: RequestOps<Call, void> = {
  finish(call, request) {
    if (request.status !== StatusCode.Done)
      request.engine.failWith(call.name, request, request.group);
  },
};

/**
 * Whether the array's pages can be protected. Memory that can grow changes its own protection.
 * WebAssembly's shared memory can grow too, and is recognised by being frozen. No protection
 * keeps other ranks out of a window.
 */
function isProtectable(engine: RankEngine, array: TypedArray): boolean {
  const { growable } = array.buffer as { growable?: boolean };
  return (
    !isResizable(array) &&
    !growable &&
    !Object.isFrozen(array.buffer) &&
    !engine.isInWindow(array.buffer)
  );
}

/** The page guards and the access recording of a rank's own thread. */
export class Guards {
  readonly #engine: RankEngine;
  /** The collectives that have returned to the program but have not completed. */
  readonly #pending = new Set<Request<void>>();
  /** The current recording of page accesses. It keeps its array alive. */
  #recording:
    { guard: number; array: TypedArray; onEnd: (places: readonly number[]) => void } | undefined;

  constructor(engine: RankEngine) {
    this.#engine = engine;
    engine.hasGuards = true;
  }

  /**
   * Starts a call that has its plan and its tag. Returns as soon as every page that the call still
   * needs is protected.
   */
  run(
    comm: CommState,
    call: Call,
    input: TypedArray,
    output: TypedArray,
    { input: guardsInput, onEnd }: NonNullable<Arrangement['guards']>,
  ): void {
    const engine = this.#engine;
    for (const array of [input, output]) waitUntilUnprotected(array);
    const forInput =
      guardsInput && isProtectable(engine, input) ? Protection.ReadOnly : Protection.None;
    const guard = protect(engine, input, forInput, output, this.#protectionFor(output));
    const request = new Request(kindOf(comm, call.name, PROTECTED), call);
    call.flags = Flag.Protected | Flag.NoAsyncProgress;
    engine.startCollective(call, NOTHING, NOTHING, request);
    engine.waitUntilReturnable(`${call.name} on rank ${comm.engine.rank}`);
    const end = (): void => {
      onEnd?.(guardTimes(engine, guard));
      unprotect(engine, guard);
    };
    if (!request.pending) {
      end();
      return request.wait();
    }
    this.#pending.add(request);
    request.onComplete = () => {
      // After a failure the pages stay protected until the job ends, so the program cannot read
      // wrong data.
      if (request.status !== StatusCode.Done) return;
      this.#pending.delete(request);
      end();
    };
  }

  record(
    array: TypedArray,
    partBytes: readonly number[],
    onEnd: (places: readonly number[]) => void,
  ): void {
    if (isProtectable(this.#engine, array))
      this.#recording = { guard: recordAccesses(this.#engine, array, partBytes), array, onEnd };
  }

  endRecording(): void {
    const recording = this.#recording;
    this.#recording = undefined;
    recording?.onEnd(unprotect(this.#engine, recording.guard));
  }

  /** Waits for the pending collectives. Throws if one has failed. */
  finish(): void {
    this.endRecording();
    for (const request of this.#pending) request.wait();
  }

  #protectionFor(output: TypedArray): Protection {
    const { buffer, byteLength } = output;
    if (!isProtectable(this.#engine, output)) return Protection.None;
    if (this.#engine.heap.blockOf(buffer) === 0 || !this.#engine.heap.isMappable(output))
      return Protection.Hidden;
    return byteLength === buffer.byteLength ? Protection.HiddenBlock : Protection.HiddenPart;
  }
}
