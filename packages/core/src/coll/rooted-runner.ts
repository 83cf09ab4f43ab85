/** Gathers and scatters, whose counts only the root needs to have. See `chooseRooted`. */
import { chooseRooted } from '@tsmpi/component/internal';
import type { RootedChoice } from '@tsmpi/component/internal';
import { Flag, StatusCode } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { arraysOf } from '../datatype/view.ts';
import { Request } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { checkOperand } from './buffers.ts';
import { CollectiveCode } from './call.ts';
import type { Call } from './call.ts';
import { bcast } from './data-movement.ts';
import { COLLECTIVE } from './runner.ts';
import type { Runner } from './runner.ts';

type Rooted = CollectiveCode.gather | CollectiveCode.scatter;

export function isRooted(collective: CollectiveCode): collective is Rooted {
  return collective === CollectiveCode.gather || collective === CollectiveCode.scatter;
}

function knowsLengths(comm: CommState, call: Call): boolean {
  return comm.group.rank === call.root || call.hasCounts;
}

/** The broadcast of the root's lengths: each block's bytes, and then 1 if the root has counts. */
function lengthsCall({ comm }: Runner, call: Call): Call {
  const { size } = comm.group;
  const blocks = call.inputBlocks ?? call.outputBlocks;
  const lengths = new Float64Array(size + 1).fill(call.blockBytes, 0, size);
  if (blocks) lengths.set([...blocks, 1]);
  const sharing = bcast(comm, call.name, lengths, call.root);
  sharing.isAnnounced = true;
  return sharing;
}

/** Gives a call the lengths that its root has. Throws if this rank's own block has another. */
function adoptLengths(comm: CommState, call: Call, lengths: Float64Array): void {
  const { rank, size } = comm.group;
  if (rank === call.root) return;
  const gathers = call.collectiveCode === CollectiveCode.gather;
  const [role, own] = gathers ? ['data', call.input] : ['into', call.output];
  checkOperand(comm, call.name, role, own);
  if (own.byteLength !== lengths[rank]) {
    const cause = `the root gives this rank's block ${lengths[rank]} bytes, but ${role} has ${own.byteLength}.`;
    comm.fail('ERR_MPI_COUNT', call.name, cause);
  }
  const blocks = Array.from(lengths.subarray(0, size));
  call[gathers ? 'outputBlocks' : 'inputBlocks'] = lengths[size] ? blocks : undefined;
  call.blockBytes = blocks.reduce((total, bytes) => total + bytes) / size;
}

/** Blocks until a call has its root's lengths. A stack that has no broadcast leaves it as it is. */
export function shareLengths(runner: Runner, call: Call): void {
  if (runner.planner.repertoire.of('bcast').length > 0)
    adoptLengths(runner.comm, call, runner.run(lengthsCall(runner, call)));
}

/** Starts one communicator's blocking and non-blocking gathers and scatters. */
export class RootedRunner {
  private readonly runner: Runner;
  /** For the calls that name no algorithm, and by name for the others. */
  private readonly usualChoices: (RootedChoice | undefined)[] = [];
  private namedChoices: Map<string, RootedChoice> | undefined = undefined;

  constructor(runner: Runner) {
    this.runner = runner;
  }

  usualChoice(collective: Rooted, blocks: boolean): RootedChoice {
    const index = (collective === CollectiveCode.gather ? 0 : 2) + (blocks ? 0 : 1);
    return (this.usualChoices[index] ??= this.choose(collective, undefined, blocks));
  }

  run<Result>(call: Call): Result {
    if (this.sharesLengths(call, true)) shareLengths(this.runner, call);
    return this.runner.run(call);
  }

  start<Result>(call: Call): Request<Result> {
    const { runner } = this;
    if (!this.sharesLengths(call, false)) return runner.start(call);
    const { engine, group } = runner.comm;
    const sharing = lengthsCall(runner, call);
    // While the lengths are on their way, their request stands for the call's arrays.
    const ops: RequestOps<Call, unknown> = {
      ...COLLECTIVE,
      arrays: () => [call.input, call.output].flatMap(arraysOf),
    };
    const lengths = new Request({ engine, group, call: call.name, ops }, sharing);
    const request = new Request({ engine, group, call: call.name, ops: COLLECTIVE }, call);
    const beginsAtOnce = knowsLengths(runner.comm, call);
    if (!beginsAtOnce) sharing.flags |= Flag.EndsWait;
    runner.number(sharing);
    runner.number(call);
    runner.launch(sharing, lengths);

    // A rank that has the lengths begins at once. It still has to pass them on before it is done.
    let blocks: Request<unknown> | undefined;
    if (beginsAtOnce) {
      blocks = lengths.pending
        ? new Request({ engine, group, call: call.name, ops: COLLECTIVE }, call)
        : request;
      runner.launch(call, blocks);
      if (blocks === request) return request as Request<Result>;
    }
    request.status = StatusCode.Pending;
    this.resume(call, request, lengths, blocks);
    return request as Request<Result>;
  }

  /** Takes a request on when its lengths have arrived, and also its `blocks` if those are under way. */
  private resume(
    call: Call,
    request: Request<unknown>,
    lengths: Request<unknown>,
    blocks: Request<unknown> | undefined,
  ): void {
    const { comm } = this.runner;
    const awaited = lengths.pending ? lengths : blocks;
    if (awaited?.pending) {
      const again = (): void => this.resume(call, request, lengths, blocks);
      return awaited.whenComplete(() => comm.engine.defer(again));
    }
    try {
      const shared = lengths.wait() as Float64Array;
      if (blocks) {
        blocks.wait();
        request.status = StatusCode.Done;
      } else {
        adoptLengths(comm, call, shared);
        this.runner.launch(call, request);
      }
    } catch (error) {
      call.failure = { error };
      request.status = StatusCode.Abandoned;
    }
    // The engine calls the listeners only of a request that it has given an id.
    if (request.id === 0) request.onComplete?.(request);
  }

  /** Chooses for the call. If the lengths are to be shared, it first makes all checks that need none. */
  private sharesLengths(call: Call, blocks: boolean): boolean {
    const { runner } = this;
    const { sharesLengths, algorithm } = this.choiceFor(call, blocks);
    call.algorithm = algorithm;
    if (!sharesLengths) return false;
    if (!blocks) runner.checkAsyncBuffer(call);
    if (blocks ? runner.comm.group.rank === call.root : knowsLengths(runner.comm, call))
      runner.check(call);
    runner.announce(call, blocks);
    return true;
  }

  private choiceFor({ collectiveCode, algorithm }: Call, blocks: boolean): RootedChoice {
    if (algorithm === undefined) return this.usualChoice(collectiveCode as Rooted, blocks);
    const key = `${collectiveCode}/${algorithm}`;
    const choice =
      this.namedChoices?.get(key) ?? this.choose(collectiveCode as Rooted, algorithm, blocks);
    (this.namedChoices ??= new Map()).set(key, choice);
    return choice;
  }

  private choose(collective: Rooted, wanted: string | undefined, blocks: boolean): RootedChoice {
    const { comm, planner } = this.runner;
    const problem = { size: comm.group.size, layout: planner.layoutOf(comm.group) };
    const name = collective === CollectiveCode.gather ? 'gather' : 'scatter';
    return chooseRooted(planner.repertoire, name, problem, wanted, blocks);
  }
}
