import { codes } from '@tsmpi/component';
import type { CompiledPlan } from '@tsmpi/component';

const { ExpressionCode, StepCode } = codes;

export type Operand = (variables: readonly number[]) => number;

export interface Instruction {
  readonly code: number;
  readonly operands: readonly Operand[];
  readonly after: readonly number[];
}

/** A compiled plan, read back. */
export interface Program {
  readonly steps: readonly Instruction[];
  /** What runs for each chunk. */
  readonly body?: Program;
}

const OPERATORS: Readonly<Record<number, (left: number, right: number) => number>> = {
  [ExpressionCode.Add]: (left, right) => left + right,
  [ExpressionCode.Subtract]: (left, right) => left - right,
  [ExpressionCode.Multiply]: (left, right) => left * right,
  [ExpressionCode.Divide]: (left, right) => (right > 0 ? Math.trunc(left / right) : -1),
  [ExpressionCode.Min]: Math.min,
  [ExpressionCode.Max]: Math.max,
};

/** The words of a plan's header, which say only how much room it needs. */
const HEADER_WORDS = 3;

export function readPlan(words: CompiledPlan): Program {
  let at = 0;
  const next = (): number => words[at++];
  const list = <Item>(read: () => Item): Item[] => Array.from({ length: next() }, read);

  const readProgram = (): Program => {
    at += HEADER_WORDS;
    const expressions: Operand[] = [];
    for (let left = next(); left > 0; left--) {
      const [code, first] = [next(), next()];
      if (code === ExpressionCode.Constant) expressions.push(() => first);
      else if (code === ExpressionCode.Variable)
        expressions.push((variables) => variables[first] ?? 0);
      else {
        const [one, other] = [expressions[first], expressions[next()]];
        expressions.push((variables) => OPERATORS[code](one(variables), other(variables)));
      }
    }
    const steps = list(() => ({
      code: next(),
      operands: list(() => expressions[next()]),
      after: list(next),
    }));
    const loops = steps.some(
      ({ code }) => code === StepCode.ForEachChunk || code === StepCode.AwaitChunks,
    );
    return { steps, body: loops ? readProgram() : undefined };
  };
  return readProgram();
}
