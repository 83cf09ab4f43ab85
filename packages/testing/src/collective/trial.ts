import type { NamedAlgorithm, PlanRequest, Repertoire } from '@tsmpi/component';
import { argumentsOf, planForRange } from '@tsmpi/component/internal';
import { mix } from '../simulator/random.ts';
import type { SimulatedCall } from './call.ts';
import { Execution } from './execution.ts';
import type { Machine } from './execution.ts';
import { RankMemory } from './memory.ts';
import type { Combine } from './memory.ts';
import { serialAnswer } from './serial.ts';
import { RandomScheduler } from './random-scheduler.ts';
import { Steps } from './steps.ts';

export const OPERATORS = {
  sum: (left, right) => left + right,
  /** Each element is a map x → ax + b in 16 bits, with an odd a. They are applied in turn. */
  ordered: (left, right) => {
    const factor = (right >>> 16) | 1;
    return (
      (Math.imul((left >>> 16) | 1, factor) << 16) | ((Math.imul(left, factor) + right) & 0xffff)
    );
  },
  /** Like a floating-point sum, it depends on the grouping. Ranks must merely agree on the result. */
  rounding: (left, right) => mix(left + right),
} satisfies Record<string, Combine>;

interface Arrays {
  readonly request: PlanRequest;
  readonly input: Uint8Array;
  readonly output: Uint8Array;
}

/** Each rank chooses for itself whether it works in place, and whether its arrays are shared. */
function arraysFor(call: SimulatedCall, rank: number, random: () => number): Arrays {
  const apart = call.requestOf(rank);
  const { inputBytes, outputBytes, inputBlocks, outputBlocks, blockBytes } = apart;
  const startOf = (blocks?: readonly number[]): number =>
    blocks?.slice(0, rank).reduce((sum, bytes) => sum + bytes, 0) ?? rank * blockBytes;
  const fits = inputBytes === outputBytes || call.shape.collective !== 'alltoall';
  const inPlace = fits && inputBytes > 0 && outputBytes > 0 && random() < 0.4;
  const inputAt = inPlace && inputBytes < outputBytes ? startOf(outputBlocks) : 0;
  const outputAt = !inPlace ? inputBytes : outputBytes < inputBytes ? startOf(inputBlocks) : 0;
  const memory = new Uint32Array(Math.max(inputAt + inputBytes, outputAt + outputBytes) / 4).map(
    () => random() * 2 ** 32,
  );
  const sharedInput = random() < 0.3;
  return {
    request: {
      ...apart,
      inPlace,
      sharedInput,
      sharedOutput: inPlace ? sharedInput : random() < 0.3,
    },
    input: new Uint8Array(memory.buffer, inputAt, inputBytes),
    output: new Uint8Array(memory.buffer, outputAt, outputBytes),
  };
}

function differ(bytes: Uint8Array, elements: Uint32Array): boolean {
  return (
    Buffer.compare(
      bytes,
      new Uint8Array(elements.buffer, elements.byteOffset, elements.byteLength),
    ) !== 0
  );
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

/**
 * Runs one call on random data, in a random order of events, and throws unless it is right. `earlier`
 * differs from it only in its lengths.
 */
export function runTrial(
  repertoire: Repertoire,
  algorithm: NamedAlgorithm,
  call: SimulatedCall,
  earlier: SimulatedCall,
  operator: keyof typeof OPERATORS,
  random: () => number,
): void {
  const { collective, layout } = call.shape;
  const ranks = layout.hostOf.map((_, rank) => arraysFor(call, rank, random));
  const given = ranks.map(
    ({ input, output }) =>
      new Uint32Array((collective === 'bcast' ? output : input).slice().buffer),
  );
  const plans = ranks.map(({ request }) =>
    stepsFor(repertoire, algorithm, request, earlier, random),
  );
  const memories = ranks.map(
    ({ input, output }, rank) => new RankMemory(input, output, plans[rank], OPERATORS[operator]),
  );

  let machine: Machine = new RandomScheduler(ranks.length, random);
  if (collective === 'barrier') {
    const late = Math.floor(random() * ranks.length);
    machine = holdingBack(late, machine, () => {
      const early = memories.findIndex(({ final }, rank) => final && rank !== late);
      if (early >= 0)
        throw new Error(`rank ${early} leaves before it can have heard from rank ${late}`);
    });
  }
  new Execution(plans, machine, memories).run();

  const answers = serialAnswer(call.shape, given, OPERATORS[operator]);
  memories.forEach(({ final }, rank) => {
    if (!final) throw new Error(`rank ${rank} never ends`);
    if (operator === 'rounding') {
      if (Buffer.compare(final.output, memories[0].final?.output ?? final.output) !== 0)
        throw new Error(`ranks 0 and ${rank} group the operands differently`);
    } else if (differ(final.output, answers[rank])) {
      throw new Error(
        `rank ${rank} has a wrong result${ranks[rank].request.inPlace ? ' in place' : ''}`,
      );
    }
  });
}
