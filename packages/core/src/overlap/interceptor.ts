import { TRANSPARENT_COLLECTIVES, compileCall } from '@tsmpi/component';
import type { Arrangement, BlockingCall, TransparentModule } from '@tsmpi/component';
import { Flag, NOTHING, StatusCode } from '@tsmpi/pml/internal';
import { MAX_COLLECTIVE_TAG, Sequence } from '../comm/comm-state.ts';
import { CollectiveCode } from '../coll/call.ts';
import type { Call } from '../coll/call.ts';
import { gather } from '../coll/data-movement.ts';
import { reduce } from '../coll/reductions.ts';
import type { Runner } from '../coll/runner.ts';
import { findCaller } from '../base/caller.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { packedCopyOf, startPlanOn } from '../datatype/payloads.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { overlapOffset } from '../engine/memory.ts';
import type { Guards } from './guards.ts';

/** How many collectives a pause lasts. One that follows another closely is longer than that. */
const [MIN_PAUSE, MAX_PAUSE, PAUSE_GROWTH] = [1024, 16_384, 4];

/** Offers one communicator's blocking collectives to the stack's `transparent` component. */
export class Interceptor {
  readonly #runner: Runner;
  readonly #module: TransparentModule;
  readonly #minBytes: number;
  readonly #guards: Guards | undefined;
  readonly #attend: (call: BlockingCall) => boolean;

  constructor(runner: Runner, module: TransparentModule, guards: Guards | undefined) {
    this.#minBytes = module.minBytes ?? 0;
    this.#guards = guards;
    this.#runner = runner;
    this.#module = module;
    this.#attend = module.attend();
  }

  /**
   * A quick test, on unchecked arguments. It is false only for a call that every rank leaves to the
   * algorithms. The call's result is `factor` times as long as `data`, unless it has counts.
   */
  mayTake(data: unknown, factor: number, hasCounts: boolean): boolean {
    const bytes = (data as TypedArray | undefined)?.byteLength ?? 0;
    return (hasCounts || factor * bytes >= this.#minBytes) && !this.#isPaused();
  }

  /** Returns false for a call that the component leaves to the algorithms. */
  run(call: Call, order: BlockingCall['order']): boolean {
    const runner = this.#runner;
    const { comm, planner } = runner;
    // Only contiguous arrays are protected. A call with a layout returns when it is done.
    const guards = isView(call.input) || isView(call.output) ? undefined : this.#guards;
    const collective = TRANSPARENT_COLLECTIVES.find((name) => name === call.collective);
    if (!collective || call.algorithm !== undefined || this.#isPaused()) return false;
    runner.announce(call, true);
    const problem = planner.problemOf(comm, call);
    if (!this.#module.takes(collective, problem)) return false;

    const offset =
      isView(call.input) || isView(call.output)
        ? undefined
        : overlapOffset(call.input, call.output);
    if (offset !== undefined) runner.placeInside(call, offset);
    const { rank } = comm.group;
    const sends = collective === 'bcast' && rank === call.root;
    const [input, output] = sends ? [call.output, NOTHING] : [call.input, call.output];
    this.#guards?.endRecording();
    return this.#attend({
      ...problem,
      collective,
      rank,
      root: call.root,
      inputBytes: input.byteLength,
      outputBytes: output.byteLength,
      outputBlocks: call.outputBlocks,
      ownsInput: offset !== undefined,
      // A thread that is blocked on a protected page cannot run JavaScript. If a pending request may
      // still need it, for a route, a buffer or an operator, protecting pages could deadlock.
      mayGuard: guards !== undefined && !comm.engine.mayNeedUpcall(),
      order,
      turn: comm.sequence[Sequence.InterceptedCalls]++,
      site: () => findCaller().place ?? '',
      share(values) {
        const request = runner.start<Int32Array>(
          gather(comm, CollectiveCode.allgather, call.name, values, 0),
        );
        return () => request.wait();
      },
      vote: (yes, maxMs) => this.#vote(call.name, yes, maxMs),
      pause: () => this.#pause(),
      run: (arrangement) => {
        if (offset !== undefined) call.input = packedCopyOf(comm.engine, call.name, input);
        this.#start(call, offset === undefined ? input : call.input, output, arrangement);
      },
      trace: (partBytes, onEnd) => guards?.record(output as TypedArray, partBytes, onEnd),
    });
  }

  /** The collectives since the last pause began. */
  #sincePause(): number {
    const { sequence } = this.#runner.comm;
    return (
      (sequence[Sequence.NextCollectiveTag] - sequence[Sequence.PauseStart]) & MAX_COLLECTIVE_TAG
    );
  }

  #isPaused(): boolean {
    return this.#sincePause() < this.#runner.comm.sequence[Sequence.PauseLength];
  }

  #pause(): void {
    const { sequence } = this.#runner.comm;
    const last = sequence[Sequence.PauseLength];
    sequence[Sequence.PauseLength] =
      this.#sincePause() < 2 * last ? Math.min(PAUSE_GROWTH * last, MAX_PAUSE) : MIN_PAUSE;
    sequence[Sequence.PauseStart] = sequence[Sequence.NextCollectiveTag];
  }

  #vote(name: string, yes: boolean, maxMs: number): boolean | undefined {
    const runner = this.#runner;
    const call = reduce(
      runner.comm,
      CollectiveCode.allreduce,
      name,
      Uint8Array.of(Number(yes)),
      'max',
      0,
      undefined,
    );
    call.isAnnounced = true;
    if (maxMs === Infinity) return runner.run<Uint8Array>(call)[0] > 0;
    // It needs no progress thread, because the collective itself follows and advances it.
    call.flags |= Flag.NoAsyncProgress;
    const request = runner.start<Uint8Array>(call);
    runner.comm.engine.waitAtMost(request, maxMs);
    return request.pending || maxMs === 0 ? undefined : request.wait()[0] > 0;
  }

  #start(call: Call, input: Payload, output: Payload, arrangement: Arrangement): void {
    const { comm } = this.#runner;
    const guards = this.#guards;
    const { engine, group } = comm;
    const name = `transparent/${call.collective}`;
    this.#runner.planner.prepareExact(comm, call, name, arrangement.key, () =>
      compileCall(
        {
          name,
          members: group.members,
          maps: (member) => engine.maps(member),
          arrayBytes: [input.byteLength, output.byteLength],
        },
        [call.inputBlocks ?? group.size, call.outputBlocks ?? group.size],
        (...operands) => arrangement.build(...operands),
      ),
    );
    this.#runner.number(call);
    if (arrangement.guards && guards && !isView(input) && !isView(output))
      return guards.run(comm, call, input, output, arrangement.guards);
    const completion = startPlanOn(engine, call, input, output);
    if (completion.status !== StatusCode.Done) comm.engine.failWith(call.name, completion, group);
  }
}
