import { Flag, StatusCode } from '@tsmpi/pml/internal';
import type { EngineRequest, Completion } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import { MAX_COLLECTIVE_TAG, Sequence } from '../comm/comm-state.ts';
import type { CommState } from '../comm/comm-state.ts';
import { checkPayloadStillThere, startPlanOn } from '../datatype/payloads.ts';
import { arraysOf, isView } from '../datatype/view.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { isDetached, overlap } from '../base/typed-arrays.ts';
import { Request, kindOf } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import type { Call } from './call.ts';
import type { Planner } from './planner.ts';

function resultOf(engine: RankEngine, group: Group, call: Call, completion: Completion): unknown {
  if (call.original?.refusal) throw call.original.refusal;
  if (completion.status === StatusCode.Done) return call.result();
  if (call.failure) throw call.failure.error;
  return engine.failWith(call.name, completion, group);
}

export const COLLECTIVE: RequestOps<Call, unknown> = {
  arrays: ({ input, output }) => [...arraysOf(input), ...arraysOf(output)],
  finish(call, request) {
    const { engine } = request;
    const { name, input, output } = call;
    checkPayloadStillThere(engine.rank, name, 'into', output);
    if (request.id !== 0) checkPayloadStillThere(engine.rank, name, 'data', input);
    return resultOf(engine, request.group, call, request);
  },
};

/** Starts one communicator's collectives, and numbers them so that their messages stay apart. */
export class Runner {
  readonly comm: CommState;
  readonly planner: Planner;

  constructor(comm: CommState, planner: Planner) {
    this.comm = comm;
    this.planner = planner;
  }

  /** Blocks, and returns the call's result. */
  run<Result>(call: Call): Result {
    const { engine } = this.comm;
    if (engine.hasCallHooks) this.announceIfAccepted(call, true);
    const { output } = call;
    const { length } = output;
    const result = resultOf(engine, this.comm.group, call, this.launchNext(call)) as Result;
    if (isView(output) ? output.findProblem(false) === undefined : output.length >= length)
      return result;
    // An operator has run during the call.
    checkPayloadStillThere(engine.rank, call.name, 'into', output);
    if (arraysOf(output).some(isDetached)) return result;
    return engine.fail('ERR_MPI_BUFFER', call.name, 'into has shrunk during the call.');
  }

  start<Result>(call: Call): Request<Result> {
    this.checkAsyncBuffer(call);
    if (call.name.startsWith('i')) this.announceIfAccepted(call, false);
    const request = new Request(kindOf(this.comm, call.name, COLLECTIVE), call);
    this.launchNext(call, request);
    return request as Request<Result>;
  }

  checkAsyncBuffer(call: Call): void {
    this.comm.checkPayload(call.name, 'data', call.input, true);
    this.comm.checkPayload(call.name, 'into', call.output, true);
  }

  /** Reports early an overlap that a start would refuse. Only a start can see one between different buffers. */
  checkOverlap(call: Call): void {
    const { input, output } = call;
    if (isView(input) || isView(output)) {
      if (input === output) this.placeInside(call, 0);
    } else if (overlap(input, output)) {
      this.placeInside(call, input.byteOffset - output.byteOffset);
    }
  }

  /** Starts a call that has its tag. Without a request it blocks. */
  launch(call: Call, request?: EngineRequest): Completion {
    const { comm } = this;
    if (call.input === call.output && call.input.length > 0) this.placeInside(call, 0);
    for (;;) {
      this.planner.prepare(comm, call);
      const completion = startPlanOn(comm.engine, call, call.input, call.output, request);
      if (completion.status !== StatusCode.Overlapping) return completion;
      // Only the engine sees addresses, so it reports how far apart the buffers are.
      this.placeInside(call, completion.inputOffset ?? 0);
    }
  }

  /** Gives a call that is sure to start the next tag. */
  number(call: Call): void {
    const { sequence } = this.comm;
    call.tag = sequence[Sequence.NextCollectiveTag];
    sequence[Sequence.NextCollectiveTag] = (call.tag + 1) & MAX_COLLECTIVE_TAG;
  }

  /** Tells the hooks of a call, unless they know of it. */
  announce(call: Call, blocks: boolean): void {
    const { engine, group, collectiveContext } = this.comm;
    if (call.isAnnounced || !engine.hasCallHooks) return;
    call.isAnnounced = true;
    for (const hooks of engine.hooks)
      hooks.collectiveStarting?.(group, collectiveContext, call, blocks);
  }

  /** Throws now for what `launch` would refuse. */
  check(call: Call): void {
    this.checkOverlap(call);
    this.planner.prepare(this.comm, call);
  }

  /** A call that is refused is no collective: the other ranks may be making their next one. */
  private announceIfAccepted(call: Call, blocks: boolean): void {
    if (call.isAnnounced || !this.comm.engine.hasCallHooks) return;
    this.check(call);
    this.announce(call, blocks);
  }

  /** A call that throws before it has started uses up no tag. */
  private launchNext(call: Call, request?: EngineRequest): Completion {
    const { sequence } = this.comm;
    call.tag = sequence[Sequence.NextCollectiveTag];
    const completion = this.launch(call, request);
    sequence[Sequence.NextCollectiveTag] = (call.tag + 1) & MAX_COLLECTIVE_TAG;
    return completion;
  }

  /** Throws unless the buffers, whose starts are `offset` bytes apart, are in place. */
  placeInside(call: Call, offset: number): void {
    if (offset !== call.inPlaceOffset)
      this.comm.fail(
        'ERR_MPI_BUFFER',
        call.name,
        "data and into overlap. In place, they are the same, or the shorter is this rank's block of the longer.",
      );
    call.flags |= Flag.InPlace;
  }
}
