import { codes, messageOf } from '@tsmpi/component';
import type { Protocol, ProtocolModule } from '@tsmpi/component';
import { chooseProtocols } from '@tsmpi/core/internal';
import { LINKS, RDMA_LINK, checking, openChecked } from '../definition.ts';
import type { Params } from '../open.ts';
import { readPlan } from '../simulator/compiled.ts';
import type { Program } from '../simulator/compiled.ts';
import { mix, seededRandom } from '../simulator/random.ts';
import { FLAGS, inputsAtThresholds } from './thresholds.ts';
import type { Inputs } from './thresholds.ts';
import { HARDWARE, ORDERS, describeTrial, runTrial } from './trial.ts';
import type { Trial } from './trial.ts';

/** Around the simulated link's fragments and blocks, and some long ones. */
const LENGTHS = [2, 64, 4096, 16_384, 69_632, 300_000]
  .flatMap((bytes) => [bytes - 1, bytes, bytes + 1])
  .concat(3_000_001, 2 ** 32 + 5);

const NO_FLAGS = Object.fromEntries(FLAGS.map((flag) => [flag, false])) as Record<
  (typeof FLAGS)[number],
  boolean
>;
const USUAL: Inputs = {
  length: 100_000,
  blockBytes: HARDWARE.blockBytes,
  eagerBytes: HARDWARE.fragmentBytes,
  randomByte: 77,
  ...NO_FLAGS,
};

export interface PlanCheckOptions {
  /** The protocol's parameters, by its own keys. The rest have their defaults. */
  readonly params?: Params;
  /**
   * How many random interleavings to try for each length and order of arrival. The default is 12.
   */
  readonly runs?: number;
  /** The seed of the random interleavings. The default is 1. */
  readonly seed?: number;
}

function hasStep(program: Program | undefined, code: codes.StepCode): boolean {
  return (
    program !== undefined &&
    (program.steps.some((step) => step.code === code) || hasStep(program.body, code))
  );
}

function checkCost(name: string, module: ProtocolModule): void {
  const preferences = { protocols: [{ name, module }], rules: [], keptBytes: 0 };
  const tables = LINKS.map((link) => chooseProtocols(preferences, link, 0));
  if (tables.every(({ length }) => length === 0))
    throw new Error('its cost is undefined on every link, so it would never be used');
  for (const [need, program, code, link] of [
    ['read', module.receiver, codes.StepCode.Read, { ...RDMA_LINK, readBandwidth: 0 }],
    ['write', module.sender, codes.StepCode.Write, { ...RDMA_LINK, writeBandwidth: 0 }],
  ] as const) {
    if (hasStep(readPlan(program), code) && module.cost(link) !== undefined)
      throw new Error(`its plan has a ${need} step, so it must say needs: { ${need}: true }`);
  }
}

/** The first run of each length has nothing unusual, so that a plain mistake gets a plain message. */
function drawInputs(length: number, run: number, random: () => number): Inputs {
  if (run === 0) return { ...USUAL, length };
  const pick = (...choices: number[]): number => choices[Math.floor(random() * choices.length)];
  return {
    length,
    blockBytes: pick(USUAL.blockBytes, USUAL.blockBytes, 2 ** 20, 2 ** 30),
    eagerBytes: pick(USUAL.eagerBytes, USUAL.eagerBytes, 0, 65_000),
    randomByte: Math.floor(256 * random()),
    ...(Object.fromEntries(FLAGS.map((flag) => [flag, random() < 0.4])) as typeof NO_FLAGS),
  };
}

function* trialsFor(module: ProtocolModule, runs: number, firstSeed: number): Generator<Trial> {
  const random = seededRandom(mix(firstSeed));
  const orders = Object.keys(ORDERS) as Trial['order'][];
  let seed = firstSeed;
  const trialOf = (inputs: Inputs, order: Trial['order'], fails: boolean): Trial => {
    const role = random() < 0.5 ? 'sender' : 'receiver';
    const failure = fails
      ? ({ role, registration: 1 + Math.floor(4 * random() ** 3) } as const)
      : undefined;
    return { ...inputs, order, failure, seed: seed++ };
  };
  for (let run = 0; run < runs; run++) {
    for (const length of LENGTHS)
      for (const order of orders)
        yield trialOf(drawInputs(length, run, random), order, run % 4 === 3);
    if (run > 0) continue;
    for (const inputs of inputsAtThresholds(
      readPlan(module.sender),
      readPlan(module.receiver),
      USUAL,
    ))
      for (const order of orders) yield trialOf(inputs, order, false);
  }
}

/**
 * Checks a protocol's definition, runs its plans in the simulator, and throws at the first run that
 * fails. It needs no job.
 *
 * It tries every order of arrival, every value that a plan can read, and both sides of each comparison
 * in the plans. A sender may lack credit, a registration may fail, and a receive may be cancelled.
 * Delays are random but seeded, and the link may deliver a transfer's bytes in any order. It follows
 * ranges and moves no bytes, so a message can have any length.
 */
export function checkProtocolPlans(protocol: Protocol, options: PlanCheckOptions = {}): void {
  const { params, runs = 12, seed = 1 } = options;
  const module = openChecked(protocol, params);
  for (const trial of trialsFor(module, runs, seed)) {
    try {
      runTrial(module, trial);
    } catch (error) {
      const where = `${describeTrial(trial)} (seed ${seed}, run ${trial.seed - seed})`;
      throw new Error(`${protocol.name} fails with ${where}: ${messageOf(error)}`, {
        cause: error,
      });
    }
  }
  checking(protocol, () => checkCost(protocol.name, module));
}
