import type { Choice, Hints } from '@tsmpi/component';
import { Flag } from '@tsmpi/pml/internal';
import { isView } from '../datatype/view.ts';
import { checkOperand } from './buffers.ts';
import { CollectiveCode } from './call.ts';
import type { Call } from './call.ts';
import { reduce } from './reductions.ts';
import { isRooted, shareLengths } from './rooted-runner.ts';
import { COLLECTIVE } from './runner.ts';
import type { Runner } from './runner.ts';
import { PersistentRequest } from '../request/persistent.ts';
import { Request, kindOf } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { checkHints } from './hints.ts';
import { negotiate } from './tuning-agreement.ts';
import type { Agree, Tuning, TuningStatus } from './tuning.ts';

function flagsFor({ progress, waiting, helperWaiting }: Choice): number {
  return (
    (progress === 'none'
      ? Flag.NoAsyncProgress
      : progress === 'shared-core'
        ? Flag.NearHelper
        : 0) |
    (waiting === 'sleep' ? Flag.SleepingWait : 0) |
    (helperWaiting === 'spin' && progress !== 'none' ? Flag.SpinningHelper : 0)
  );
}

/** All starts use the same tag, which is safe because messages with one tag keep their order. */
function launcherFor(runner: Runner, call: Call, tuning: Tuning): () => Request<unknown> {
  const comm: Runner['comm'] = runner.comm;
  const tag = comm.takePersistentTags();
  const launch = (
    what: Call,
    kind: RequestOps<Call, unknown>,
    ownTag: number,
  ): Request<unknown> => {
    const request = new Request(kindOf(comm, what.name, kind), what);
    what.tag = ownTag;
    runner.launch(what, request);
    return request;
  };
  const agree: Agree = (times) =>
    launch(
      reduce(comm, CollectiveCode.allreduce, call.name, times, 'max', 0, undefined),
      COLLECTIVE,
      tag + 1,
    ) as Request<Float64Array>;
  const timed: RequestOps<Call, unknown> = {
    ...COLLECTIVE,
    finish(args, request) {
      tuning.stop();
      return COLLECTIVE.finish(args, request);
    },
  };
  return () => {
    comm.checkStart();
    checkOperand(comm, 'start', 'data', call.input);
    checkOperand(comm, 'start', 'into', call.output);
    call.original?.refresh();
    tuning.start(agree);
    call.algorithm = tuning.choice.algorithm;
    call.split = tuning.choice.split;
    call.flags = (call.flags & (Flag.InPlace | Flag.OutlastsMismatch)) | flagsFor(tuning.choice);
    call.failure = undefined;
    return launch(call, timed, tag);
  };
}

/** A collective whose arguments are given once. It tunes itself on its first calls. */
export class PersistentCollective<Result> extends PersistentRequest<Result> {
  readonly #tuning: Tuning;
  readonly #threads: number;
  readonly #helperHasCore: boolean;

  /** @internal */
  constructor(runner: Runner, call: Call, given: Hints | undefined) {
    const { comm, planner } = runner;
    const hints = checkHints(comm, call.name, given);
    if ((call.algorithm ??= hints.algorithm) !== (hints.algorithm ?? call.algorithm))
      comm.fail('ERR_MPI_ARG', call.name, 'the option algorithm and the hint algorithm differ.');
    runner.checkAsyncBuffer(call);
    runner.checkOverlap(call);
    call.isNonBlocking = true;
    call.into = call.output;
    // A view has been retained when its call was described.
    if (!isView(call.input)) call.input = comm.retainBuffer(call.name, 'data', call.input);
    if (!isView(call.output)) call.output = comm.retainBuffer(call.name, 'into', call.output);
    if (isRooted(call.collectiveCode)) shareLengths(runner, call);
    const threads = hints.threads ?? planner.resources.processors;
    const tuning = negotiate(runner, call, hints, threads);
    const launch = launcherFor(runner, call, tuning) as () => Request<Result>;
    super(comm.engine, comm.group, call.name, call.result() as Result, launch);
    this.#tuning = tuning;
    this.#threads = threads;
    this.#helperHasCore = planner.resources.helperHasCore;
  }

  /** The tuner's choice and state at the latest start. They are the same on all ranks. */
  get tuning(): TuningStatus {
    return { ...this.#tuning.choice, state: this.#tuning.state };
  }

  /** How many threads should compute between the latest start and its wait. */
  get computeThreads(): number {
    const givesUpCore = this.#tuning.choice.progress === 'spare-core' && !this.#helperHasCore;
    return givesUpCore ? Math.max(this.#threads - 1, 1) : this.#threads;
  }
}
