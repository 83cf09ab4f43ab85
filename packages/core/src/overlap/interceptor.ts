import { TRANSPARENT_COLLECTIVES, compileCall } from '@tsmpi/component';
import type { Arrangement, BlockingCall, TransparentModule } from '@tsmpi/component';
import { Flag, NOTHING, StatusCode, loadEngineAddon } from '@tsmpi/pml';
import type { Call } from '../coll/call.ts';
import { gather } from '../coll/data-movement.ts';
import { reduce } from '../coll/reductions.ts';
import { failCollective } from '../coll/runner.ts';
import type { Runner } from '../coll/runner.ts';
import { findCaller } from '../base/caller.ts';
import { copyOf } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';

const MOST_PLANS = 16;

/** Gives one communicator's blocking collectives to the stack's `transparent` component. */
export class Interceptor {
  readonly #runner: Runner;
  readonly #module: TransparentModule;
  readonly #attend: (call: BlockingCall) => boolean;
  /** From the least recently used. */
  readonly #plans = new Map<string, number>();

  constructor(runner: Runner, module: TransparentModule) {
    this.#runner = runner;
    this.#module = module;
    this.#attend = module.attend();
  }

  /** Returns false, and does nothing, for a call that the component does not take. */
  run(call: Call): boolean {
    const runner = this.#runner;
    const { channel, planner } = runner;
    const { guards } = channel.runtime;
    const collective = TRANSPARENT_COLLECTIVES.find((name) => name === call.collective);
    if (!collective || call.algorithm !== undefined) return false;
    runner.compare(call);
    const problem = planner.problemOf(channel, call);
    if (!this.#module.takes(collective, problem)) return false;

    const offset = loadEngineAddon().overlapOf(call.input, call.output);
    if (offset !== undefined) runner.placeInside(call, offset);
    const { rank } = channel.group;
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
      mayGuard: guards !== undefined && !channel.engine.mayNeedService(),
      order: call.order,
      turn: channel.sequence[2]++,
      site: () => findCaller().place ?? '',
      share(values) {
        const request = runner.start<Int32Array>(
          gather(channel, 'allgather', call.name, values, 0),
        );
        return () => request.wait();
      },
      vote: (yes, mostMs) => this.#vote(call.name, yes, mostMs),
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
      this.#runner.channel.engine.native.removePlan(plan);
      this.#plans.delete(key);
    }
  }

  #vote(name: string, yes: boolean, mostMs: number): boolean | undefined {
    const runner = this.#runner;
    const call = reduce(
      runner.channel,
      'allreduce',
      name,
      Uint8Array.of(Number(yes)),
      'max',
      0,
      undefined,
    );
    call.isCompared = true;
    if (mostMs === Infinity) return runner.run<Uint8Array>(call)[0] > 0;
    // The call itself follows, and advances it.
    call.flags |= Flag.NoAsyncProgress;
    const request = runner.start<Uint8Array>(call);
    runner.channel.engine.waitAtMost(request, mostMs);
    return request.pending || mostMs === 0 ? undefined : request.wait()[0] > 0;
  }

  #start(call: Call, input: TypedArray, output: TypedArray, arrangement: Arrangement): void {
    const { channel } = this.#runner;
    const { guards } = channel.runtime;
    call.plan = this.#planFor(call, input, output, arrangement);
    this.#runner.number(call);
    if (arrangement.guards && guards)
      return guards.run(channel, call, input, output, arrangement.guards.input);
    const report = channel.engine.startCollective(call, input, output);
    if (report.status !== StatusCode.Done) failCollective(channel, call.name, report);
  }

  #planFor(call: Call, input: TypedArray, output: TypedArray, arrangement: Arrangement): number {
    const { engine, group } = this.#runner.channel;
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
      plan = engine.native.addPlan(
        compileCall(pattern, divisions, (...operands) => arrangement.build(...operands)),
        name,
        [],
      );
    }
    this.#plans.delete(key);
    this.#plans.set(key, plan);
    this.dropPlans(MOST_PLANS);
    return plan;
  }
}
