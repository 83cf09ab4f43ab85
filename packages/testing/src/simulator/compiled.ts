import { codes } from '@tsmpi/component';
import type { CompiledPlan } from '@tsmpi/component';
import { PlanReader } from '../plan-reader.ts';

const { StepCode } = codes;

export type Operand = (variables: readonly number[]) => number;

export interface Instruction {
  readonly code: number;
  readonly operands: readonly Operand[];
  readonly after: readonly number[];
}

/** One side of a protocol, read back. */
export interface Program {
  readonly steps: readonly Instruction[];
  /** What runs for each chunk. */
  readonly body?: Program;
}

export function readPlan(words: CompiledPlan): Program {
  const reader = new PlanReader(words);
  const readProgram = (): Program => {
    const expressions = reader.expressions();
    const readOperand = (): Operand => {
      const index = reader.next();
      return (variables) => expressions.evaluate(index, variables);
    };
    const steps = reader.list(() => ({
      code: reader.next(),
      operands: reader.list(readOperand),
      after: reader.list(() => reader.next()),
    }));
    const loops = steps.some(
      ({ code }) => code === StepCode.ForEachChunk || code === StepCode.AwaitChunks,
    );
    return { steps, body: loops ? readProgram() : undefined };
  };
  return readProgram();
}
