/** What the ranks agree on when they make a persistent collective. */
import { PROGRESS_MODES, WAITING_MODES } from '@tsmpi/component';
import type { Choice, Hints, ProgressMode, TuningKey, TuningProblem } from '@tsmpi/component';
import { OperatorCode } from '@tsmpi/pml/internal';
import { failWithoutAlgorithm } from './no-algorithm.ts';
import { operatorName, reduces } from './call.ts';
import { CollectiveCode } from './call.ts';
import type { Call } from './call.ts';
import { isFloat } from './operators.ts';
import { reduce } from './reductions.ts';
import { describeMachine } from './resources.ts';
import type { Runner } from './runner.ts';
import { hashOf } from '../base/hash.ts';
import { AUTOMATIC } from './components.ts';
import { Tuning } from './tuning.ts';

/** Whether another order of operations can give another result. */
function dependsOnOrder({ op, element }: Call): boolean {
  return (
    op.code === OperatorCode.User ||
    (isFloat(element) && (op.code === OperatorCode.Sum || op.code === OperatorCode.Prod))
  );
}

function algorithmsFor(
  { comm, planner }: Runner,
  call: Call,
  hints: Hints,
): TuningProblem['algorithms'] {
  const problem = planner.problemOf(comm, call);
  const usual =
    planner.repertoire.pick(call.collective, problem, call.algorithm) ??
    failWithoutAlgorithm(comm, call, problem, planner.repertoire);
  const fixed =
    call.algorithm !== undefined ||
    planner.components.preferred[call.collective] === usual.name ||
    (dependsOnOrder(call) && hints.reorder !== true && problem.size > 2);
  const usable = fixed ? [usual] : planner.repertoire.ranked(call.collective, problem);
  return usable.map(({ name, cost, module }) => ({
    name,
    cost,
    maxSplit: problem.queuesOnHelpers ? module.maxSplit?.(problem) : undefined,
  }));
}

/**
 * The key of a request in a tuning file, so its text must not change. Requests of the same shape
 * may overlap with different work, so they are numbered in the order of their creation.
 */
function keyFor({ comm, planner }: Runner, call: Call, hints: Hints): TuningKey {
  const { layout, even } = planner.problemOf(comm, call);
  const preferred = planner.components.preferred[call.collective];
  // An all-to-all with counts has no size that all ranks know, so this rank's average is used.
  const bytes = call.blockBytes || Math.round(call.input.byteLength / comm.group.size);
  const fixed = {
    ...hints,
    expectedCalls: undefined,
    callsPerTrial: undefined,
    algorithm: call.algorithm ?? (preferred === AUTOMATIC ? undefined : preferred),
  };
  const shape = [
    `${call.collective} of ${bytes} bytes${even ? '' : ' with counts'}`,
    ...(reduces(call) ? [`${operatorName(call)} of ${call.typeName}`] : []),
    `root ${call.root} of ${layout.hostOf.length}`,
    ...Object.entries(fixed).flatMap(([name, value]) =>
      value === undefined ? [] : `${name} ${value}`,
    ),
  ].join(', ');
  const number = (planner.shapesTuned.get(shape) ?? 0) + 1;
  planner.shapesTuned.set(shape, number);
  return {
    machine: describeMachine(planner.layout, planner.resources),
    request: `${shape}, number ${number}`,
  };
}

/** Encodes rank 0's saved choice as numbers. All are 0 if it has none. */
function encode(saved: Choice | undefined, names: readonly string[]): number[] {
  if (!saved) return [0, 0, 0, 0, 0];
  const waits = [saved.waiting, saved.helperWaiting].map((mode) => WAITING_MODES.indexOf(mode));
  const algorithm = names.indexOf(saved.algorithm) + 1;
  return [algorithm, PROGRESS_MODES.indexOf(saved.progress), ...waits, (saved.split ?? -1) + 1];
}

function decode(
  [algorithm, progress, waiting, helper, split]: number[],
  names: readonly string[],
): Choice | undefined {
  if (algorithm === 0) return undefined;
  return {
    algorithm: names[algorithm - 1],
    progress: PROGRESS_MODES[progress],
    waiting: WAITING_MODES[waiting],
    helperWaiting: WAITING_MODES[helper],
    ...(split > 0 && { split: split - 1 }),
  };
}

/**
 * Sets up a request's tuning. If the stack has a tuner, this makes an allreduce, so that all ranks
 * try the same choices.
 */
export function negotiate(runner: Runner, call: Call, hints: Hints, threads: number): Tuning {
  const { comm, planner } = runner;
  const { mechanism, helperHasCore } = planner.resources;
  const tuner = planner.components.tuner;
  const algorithms = algorithmsFor(runner, call, hints);
  const names = algorithms.map(({ name }) => name);
  const key = comm.group.rank === 0 && tuner ? keyFor(runner, call, hints) : undefined;

  const hash = hashOf(
    JSON.stringify([
      call.collective,
      call.root,
      call.op.code,
      call.element,
      call.blockBytes,
      names,
      call.original?.refusal === undefined,
      { ...hints, threads: undefined },
    ]),
  );
  const lacks = [
    mechanism === undefined,
    mechanism !== 'helper',
    !helperHasCore,
    !helperHasCore && threads < 2,
  ];
  const own = Float64Array.of(
    hash,
    -hash,
    ...lacks.map(Number),
    ...encode(key && tuner?.recall(key), names),
  );
  const [maxHash, negatedMinHash, noProgress, noHelper, noOwnCore, noSpareCore, ...saved] = tuner
    ? runner.run<Float64Array>(
        reduce(comm, CollectiveCode.allreduce, call.name, own, 'max', 0, undefined),
      )
    : own;
  if (call.original?.refusal) throw call.original.refusal;
  if (maxHash !== -negatedMinHash)
    comm.fail(
      'ERR_MPI_ARG',
      call.name,
      'the ranks differ in the call or its hints, or one has refused its arguments. All hints but threads must be the same.',
    );

  const modes: ProgressMode[] = ['none'];
  if (!noHelper && !noSpareCore) modes.push('spare-core');
  if (!noProgress) modes.push('shared-core');
  const usual: Choice = {
    algorithm: names[0],
    progress: noProgress ? 'none' : (hints.progress ?? (noOwnCore ? 'shared-core' : 'spare-core')),
    waiting: hints.waiting ?? 'spin',
    helperWaiting: hints.helperWaiting ?? 'sleep',
    ...(hints.split !== undefined && { split: hints.split }),
  };
  const recalled = decode(saved, names);
  if (recalled) return new Tuning(recalled, 'loaded');
  const search = tuner?.search({
    algorithms,
    modes,
    helperSpins: !noHelper,
    usual,
    hints: noProgress ? { ...hints, progress: 'none' } : hints,
  });
  return new Tuning(usual, 'untuned').begin(
    search,
    (choice) => key && tuner?.remember(key, choice),
  );
}
