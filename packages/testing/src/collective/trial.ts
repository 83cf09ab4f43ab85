import type { NamedAlgorithm, PlanRequest, Repertoire } from '@tsmpi/component';
import { argumentsOf, planForRange } from '@tsmpi/component/internal';
import { RangeMap } from '../range-map.ts';
import { ResultCheck, findOtherGrouping } from './answer.ts';
import type { SimulatedCall } from './call.ts';
import { Execution } from './execution.ts';
import type { Machine } from './execution.ts';
import { RankMemory, UNWRITTEN, Window } from './memory.ts';
import { RandomScheduler } from './random-scheduler.ts';
import { Steps } from './steps.ts';
import { inputOf } from './terms.ts';

interface Arrays {
  readonly request: PlanRequest;
  readonly input: Window;
  readonly output: Window;
}

/** Each rank chooses for itself whether it works in place, and whether its arrays are shared. */
function arraysFor(call: SimulatedCall, rank: number, random: () => number): Arrays {
  const apart = call.requestOf(rank);
  const { inputBytes, outputBytes, inputBlocks, outputBlocks, blockBytes } = apart;
  const startOf = (blocks?: readonly number[]): number =>
    blocks?.slice(0, rank).reduce((sum, bytes) => sum + bytes, 0) ?? rank * blockBytes;
  const fits = inputBytes === outputBytes || call.shape.collective !== 'alltoall';
  const inPlace = fits && !apart.neighbors && inputBytes > 0 && outputBytes > 0 && random() < 0.4;
  const inputAt = inPlace && inputBytes < outputBytes ? startOf(outputBlocks) : 0;
  const outputAt = !inPlace ? inputBytes : outputBytes < inputBytes ? startOf(inputBlocks) : 0;
  const memory = new Window(
    new RangeMap(Math.max(inputAt + inputBytes, outputAt + outputBytes), UNWRITTEN),
  );
  const [input, output] = [memory.slice(inputAt, inputBytes), memory.slice(outputAt, outputBytes)];
  (call.shape.collective === 'bcast' ? output : input).fill(inputOf(rank));
  const sharedInput = random() < 0.3;
  const sharedOutput = inPlace ? sharedInput : random() < 0.3;
  return { request: { ...apart, inPlace, sharedInput, sharedOutput }, input, output };
}

/** Holds one rank back until nothing else can happen, and then calls `check`. */
function holdingBack(late: number, machine: Machine, check: () => void): Machine {
  let held: (() => void)[] | undefined = [];
  const gate = (isLate: boolean, action: () => void): void =>
    isLate && held ? void held.push(action) : action();
  return {
    isEager: (...what) => machine.isEager(...what),
    carry: (...what) => gate(what[0] === late, () => machine.carry(...what)),
    compute: (...what) => machine.compute(...what),
    run() {
      machine.run();
      check();
      const actions = held ?? [];
      held = undefined;
      for (const action of actions) action();
      machine.run();
    },
  };
}

/** About so many ranks of a trial build plans that take arguments, since those take longer to build. */
const RANKS_WITH_ARGUMENTS = 4;

/**
 * Gets a rank's plan as a job might. It is the plan of an earlier call with other lengths if that
 * one's precondition holds, or a new plan that takes arguments, or a plan for these exact lengths.
 */
function stepsFor(
  repertoire: Repertoire,
  algorithm: NamedAlgorithm,
  request: PlanRequest,
  earlier: SimulatedCall,
  random: () => number,
): Steps {
  if (random() > Math.min(0.8, RANKS_WITH_ARGUMENTS / request.size))
    return new Steps(repertoire.plan(algorithm, request));
  const values = argumentsOf(request);
  if (
    algorithm.module.anyLength &&
    repertoire.pick(algorithm.collective, earlier.problem, algorithm.name)
  ) {
    const { inPlace, sharedInput, sharedOutput } = request;
    const before = { ...earlier.requestOf(request.rank), inPlace, sharedInput, sharedOutput };
    const { words, precondition } = planForRange(repertoire, algorithm, before);
    if (precondition?.(values) ?? true) return new Steps(words, values);
  }
  return new Steps(planForRange(repertoire, algorithm, request).words, values);
}

/** Whether the order of the operations can change the result, so that the ranks must agree on it. */
function rounds({ shape: { collective, commutative, element, operator } }: SimulatedCall): boolean {
  const isInexact = element?.startsWith('float') && (operator === 'sum' || operator === 'prod');
  return collective === 'allreduce' && commutative && (isInexact || operator === 'user');
}

/**
 * Runs one call in a random order of events, and throws unless it is right. `earlier` differs from it
 * only in its lengths. Returns the ranks' plans.
 */
export function runTrial(
  repertoire: Repertoire,
  algorithm: NamedAlgorithm,
  call: SimulatedCall,
  earlier: SimulatedCall,
  random: () => number,
): Steps[] {
  const { collective, layout } = call.shape;
  const ranks = layout.hostOf.map((_, rank) => arraysFor(call, rank, random));
  const plans = ranks.map(({ request }) =>
    stepsFor(repertoire, algorithm, request, earlier, random),
  );
  const memories = ranks.map(
    ({ input, output }, rank) => new RankMemory(input, output, plans[rank], call.shape),
  );

  let machine: Machine = new RandomScheduler(ranks.length, random);
  if (collective === 'barrier') {
    const late = Math.floor(random() * ranks.length);
    machine = holdingBack(late, machine, () => {
      const early = memories.findIndex(({ result }, rank) => result && rank !== late);
      if (early >= 0)
        throw new Error(`rank ${early} leaves before it can have heard from rank ${late}`);
    });
  }
  new Execution(plans, machine, memories).run();

  const check = new ResultCheck(call.shape, algorithm.module.tolerance?.(call.problem) ?? 0);
  memories.forEach(({ result }, rank) => {
    if (!result) throw new Error(`rank ${rank} never ends`);
    const mistake = check.findMistake(rank, result);
    if (mistake)
      throw new Error(
        `rank ${rank} has a wrong result${ranks[rank].request.inPlace ? ' in place' : ''} ${mistake}`,
      );
    const offset = rounds(call)
      ? findOtherGrouping(memories[0].result ?? result, result)
      : undefined;
    if (offset !== undefined) {
      throw new Error(
        `ranks 0 and ${rank} group the operands differently from offset ${offset}, which step ${result.writerAt(offset)} has written, so their bits may differ`,
      );
    }
  });
  return plans;
}
