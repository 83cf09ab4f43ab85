/** Finds the values at which a protocol's plans take another branch. It runs no step. */
import { codes } from '@tsmpi/component';
import type { Program } from '../simulator/compiled.ts';

const { StepCode, Variable } = codes;

/** What a protocol's plans can read. */
export interface Inputs {
  readonly length: number;
  readonly blockBytes: number;
  readonly eagerBytes: number;
  readonly randomByte: number;
  readonly senderShared: boolean;
  readonly receiverShared: boolean;
  readonly caching: boolean;
  readonly readsInOrder: boolean;
  readonly writesInOrder: boolean;
}

export const FLAGS = [
  'senderShared',
  'receiverShared',
  'caching',
  'readsInOrder',
  'writesInOrder',
] as const;

/** The least and the greatest value of each number. */
const RANGES = {
  length: [1, 2 ** 40],
  blockBytes: [4096, 2 ** 30],
  eagerBytes: [0, 2 ** 20],
  randomByte: [0, 255],
} as const;

/** A value can go to the peer and back this often before it is compared. */
const ROUNDS = 2;

function presetVariables(inputs: Inputs, isShared: boolean): number[] {
  const variables: number[] = [];
  variables[Variable.Length] = inputs.length;
  variables[Variable.Shared] = Number(isShared);
  variables[Variable.Random] = inputs.randomByte;
  variables[Variable.ReadsInOrder] = Number(inputs.readsInOrder);
  variables[Variable.WritesInOrder] = Number(inputs.writesInOrder);
  variables[Variable.BlockBytes] = inputs.blockBytes;
  variables[Variable.EagerBytes] = inputs.eagerBytes;
  variables[Variable.Caching] = Number(inputs.caching);
  return variables;
}

/** Sets the variables that one side's steps would set, on both sides. */
function propagate(program: Program, own: number[], peer: Program, theirs: number[]): void {
  for (const step of program.steps) {
    const operands = step.operands.map((operand) => operand(own));
    const send = (first: number, words: number[]): void =>
      words.forEach((word, index) => (theirs[first + index] = word));
    if (step.code === StepCode.Register) own[operands[1] + 1] = operands[3];
    if (step.code === StepCode.Announce) send(Variable.Announced, operands.slice(1));
    if (step.code === StepCode.Offer) send(Variable.Announced, operands);
    if (step.code === StepCode.Notify)
      send(peer.steps[operands[0]].operands[0](theirs), operands.slice(2));
  }
}

/** How each comparison comes out. A chunk is taken to be as long as the message. */
function comparisonsOf(sender: Program, receiver: Program, inputs: Inputs): boolean[] {
  const [sent, received] = [inputs.senderShared, inputs.receiverShared].map((isShared) =>
    presetVariables(inputs, isShared),
  );
  for (let round = 0; round < ROUNDS; round++) {
    propagate(sender, sent, receiver, received);
    propagate(receiver, received, sender, sent);
  }
  return [
    ...sender.expressions.comparisons(sent),
    ...receiver.expressions.comparisons(received),
    ...(sender.body && receiver.body ? comparisonsOf(sender.body, receiver.body, inputs) : []),
  ];
}

/** For each comparison that does change: the least value at which it differs from the start of the range. */
function changesIn(
  outcomesAt: (value: number) => boolean[],
  [least, most]: readonly [number, number],
): number[] {
  const rungs = [least];
  while (rungs[rungs.length - 1] < most)
    rungs.push(Math.min(4 * rungs[rungs.length - 1] + 1, most));
  const outcomes = rungs.map(outcomesAt);
  return outcomes[0].flatMap((first, comparison) => {
    const rung = outcomes.findIndex((other) => other[comparison] !== first);
    if (rung < 0) return [];
    let [low, high] = [rungs[rung - 1], rungs[rung]];
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (outcomesAt(middle)[comparison] === first) low = middle;
      else high = middle;
    }
    return high;
  });
}

/**
 * Inputs on both sides of every comparison, in which one number differs from `usual`. They cover every
 * setting of the flags that changes where a comparison turns.
 */
export function inputsAtThresholds(sender: Program, receiver: Program, usual: Inputs): Inputs[] {
  const found = new Map<string, Inputs>();
  const seen = new Set<string>();
  for (let bits = 0; bits < 2 ** FLAGS.length; bits++) {
    const base = {
      ...usual,
      ...Object.fromEntries(FLAGS.map((flag, bit) => [flag, (bits >> bit) % 2 === 1])),
    };
    const ladder = [1, 2 ** 8, 2 ** 16, 2 ** 24, 2 ** 32].map((length) =>
      comparisonsOf(sender, receiver, { ...base, length }),
    );
    if (seen.has(ladder.join())) continue;
    seen.add(ladder.join());
    for (const [name, range] of Object.entries(RANGES)) {
      const at = (value: number): Inputs => ({ ...base, [name]: value });
      for (const change of changesIn(
        (value) => comparisonsOf(sender, receiver, at(value)),
        range,
      )) {
        for (const value of [change - 1, change, Math.min(change + 1, range[1])])
          found.set(`${bits} ${name} ${value}`, at(value));
      }
    }
  }
  return [...found.values()];
}
