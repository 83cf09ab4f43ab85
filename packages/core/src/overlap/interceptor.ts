import { TRANSPARENT_COLLECTIVES, compileCall } from '@tsmpi/component';
import type { Arrangement, BlockingCall, TransparentModule } from '@tsmpi/component';
import { Flag, NOTHING, StatusCode } from '@tsmpi/pml/internal';
import { Sequence } from '../comm/comm-state.ts';
import type { Call } from '../coll/call.ts';
import { gather } from '../coll/data-movement.ts';
import { reduce } from '../coll/reductions.ts';
import { failCollective } from '../coll/runner.ts';
import type { Runner } from '../coll/runner.ts';
import { findCaller } from '../base/caller.ts';
import { copyOf } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { overlapOffset } from '../engine/memory.ts';
import type { Guards } from './guards.ts';

const MAX_PLANS = 16;

/** Gives one communicator's blocking collectives to the stack's `transparent` component. */
export class Interceptor {
  readonly #runner: Runner;
  readonly #module: TransparentModule;
  readonly #guards: Guards | undefined;
  readonly #attend: (call: BlockingCall) => boolean;
  /** From the least recently used. */
  readonly #plans = new Map<string, number>();

  constructor(runner: Runner, module: TransparentModule, guards: Guards | undefined) {
    this.#guards = guards;
    this.#runner = runner;
    this.#module = module;
    this.#attend = module.attend();
  }

  /** Returns false, and does nothing, for a call that the component does not take. */
  run(call: Call): boolean {
    const runner = this.#runner;
    const { comm, planner } = runner;
    const guards = this.#guards;
    const collective = TRANSPARENT_COLLECTIVES.find((name) => name === call.collective);
    if (!collective || call.algorithm !== undefined) return false;
    runner.compare(call);
    const problem = planner.problemOf(comm, call);
    if (!this.#module.takes(collective, problem)) return false;

    const offset = overlapOffset(call.input, call.output);
    if (offset !== undefined) runner.placeInside(call, offset);
    const { rank } = comm.group;
    const sends = collective === 'bcast' && rank === call.root;
    const [input, output] = sends ? [call.output, NOTHING] : [call.input, call.output];
    guards?.endTrace();
    const hasRun = this.#attend({
      ...problem,
      collective,
      rank,
      root: call.root,
      inputBytes: input.byteLength,
      outputBytes: output.byteLength,
      outputBlocks: call.outputBlocks,
      ownsInput: offset !== undefined,
      // A thread at a guard serves nothing, and a late rank may be waiting for just that.
      mayGuard: guards !== undefined && !comm.engine.mayNeedUpcall(),
      order: call.order,
      turn: comm.sequence[Sequence.InterceptedCalls]++,
      site: () => findCaller().place ?? '',
      share(values) {
        const request = runner.start<Int32Array>(gather(comm, 'allgather', call.name, values, 0));
        return () => request.wait();
      },
      vote: (yes, maxMs) => this.#vote(call.name, yes, maxMs),
      run: (arrangement) => {
        if (offset !== undefined) call.input = copyOf(input);
        this.#start(call, offset === undefined ? input : call.input, output, arrangement);
      },
      trace: (partBytes, onEnd) => guards?.trace(output, partBytes, onEnd),
    });
    // It must not become a shortcut, which would skip the next one's vote.
    if (!hasRun) runner.run(call);
    return true;
  }

  /** Runs that have started are not affected. */
  dropPlans(kept: number = 0): void {
    for (const [key, plan] of this.#plans) {
      if (this.#plans.size <= kept) return;
      this.#runner.comm.engine.removePlan(plan);
      this.#plans.delete(key);
    }
  }

  #vote(name: string, yes: boolean, maxMs: number): boolean | undefined {
    const runner = this.#runner;
    const call = reduce(
      runner.comm,
      'allreduce',
      name,
      Uint8Array.of(Number(yes)),
      'max',
      0,
      undefined,
    );
    call.isCompared = true;
    if (maxMs === Infinity) return runner.run<Uint8Array>(call)[0] > 0;
    // The call itself follows, and advances it.
    call.flags |= Flag.NoAsyncProgress;
    const request = runner.start<Uint8Array>(call);
    runner.comm.engine.waitAtMost(request, maxMs);
    return request.pending || maxMs === 0 ? undefined : request.wait()[0] > 0;
  }

  #start(call: Call, input: TypedArray, output: TypedArray, arrangement: Arrangement): void {
    const { comm } = this.#runner;
    const guards = this.#guards;
    call.plan = this.#planFor(call, input, output, arrangement);
    this.#runner.number(call);
    if (arrangement.guards && guards)
      return guards.run(comm, call, input, output, arrangement.guards.input);
    const completion = comm.engine.startCollective(call, input, output);
    if (completion.status !== StatusCode.Done) failCollective(comm.engine, call.name, completion);
  }

  #planFor(call: Call, input: TypedArray, output: TypedArray, arrangement: Arrangement): number {
    const { engine, group } = this.#runner.comm;
    const arrayBytes = [input.byteLength, output.byteLength];
    const divisions = [call.inputBlocks ?? group.size, call.outputBlocks ?? group.size];
    const key = [call.collective, call.root, ...arrayBytes, ...divisions, arrangement.key].join(
      '/',
    );
    let plan = this.#plans.get(key);
    if (plan === undefined) {
      const name = `transparent/${call.collective}`;
      const pattern = {
        name,
        members: group.members,
        maps: (member: number) => engine.maps(member),
        arrayBytes,
      };
      plan = engine.addPlan(
        compileCall(pattern, divisions, (...operands) => arrangement.build(...operands)),
        name,
        [],
      );
    }
    this.#plans.delete(key);
    this.#plans.set(key, plan);
    this.dropPlans(MAX_PLANS);
    return plan;
  }
}
