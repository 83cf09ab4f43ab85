/** Writes out a collective's loops, so that the simulators need to know none. */
import { codes } from '@tsmpi/component';
import type { CompiledPlan } from '@tsmpi/component';
import { PlanReader } from '../plan-reader.ts';

/** Where a plan's header says how many loops it has. */
const LOOPS = 2;

interface Step {
  /** Its code, lane and level. */
  readonly front: number[];
  readonly condition: number;
  readonly operands: number[];
  readonly after: number[];
}

/**
 * The steps that the engine runs for a plan with these arguments, as a plan with only constants and no
 * loop. The step that ends an iteration becomes a join, and the next iteration waits on it.
 */
export function unroll(words: CompiledPlan, planArguments: ArrayLike<number>): CompiledPlan {
  if (words[LOOPS] === 0) return words;
  const reader = new PlanReader(words);
  const expressions = reader.expressions();
  const steps = reader.list((): Step => ({
    front: [reader.next(), reader.next(), reader.next()],
    condition: reader.next(),
    operands: reader.list(() => reader.next()),
    after: reader.list(() => reader.next()),
  }));
  const variables = Array.from({ length: words[0] + words[LOOPS] }, (_, at) =>
    at < words[0] ? planArguments[at] : 0,
  );
  const values = expressions.evaluateAll(variables);

  const constants = new Map<number, number>();
  const constant = (value: number): number => {
    if (!constants.has(value)) constants.set(value, constants.size);
    return constants.get(value) as number;
  };
  const encoded: number[] = [];
  /** For each of the plan's steps, the number of its latest copy. */
  const copies: number[] = [];
  let count = 0;
  const write = (index: number, also: number[] = []): void => {
    const { front, condition, operands, after } = steps[index];
    const isRepeat = front[0] === codes.StepCode.Repeat;
    const { Scratch } = codes.BufferId;
    const numbers = isRepeat ? [0, Scratch, 0, Scratch, 0] : operands.map((at) => values[at]);
    encoded.push(isRepeat ? codes.StepCode.Copy : front[0], front[1], front[2]);
    encoded.push(constant(values[condition]), numbers.length, ...numbers.map(constant));
    encoded.push(after.length + also.length, ...after.map((earlier) => copies[earlier]), ...also);
    copies[index] = count++;
  };

  steps.forEach(({ front, condition, operands }, index) => {
    write(index);
    if (front[0] !== codes.StepCode.Repeat || values[condition] === 0) return;
    const [loop, first, iterations] = operands.map((at) => values[at]);
    for (let counter = 1; counter < iterations; counter++) {
      variables[words[0] + loop] = counter;
      expressions.evaluateAll(variables, values);
      const previous = [copies[index]];
      for (let step = first; step <= index; step++) write(step, previous);
    }
  });

  const scratch = [reader.next(), reader.next()].map((at) => constant(values[at]));
  const table = [...constants.keys()].flatMap((value) => [codes.ExpressionCode.Constant, value]);
  return new Float64Array([0, words[1], 0, constants.size].concat(table, count, encoded, scratch));
}
