import { codes } from '@tsmpi/component';
import type { CompiledPlan } from '@tsmpi/component';
import type { ExpressionTable } from '@tsmpi/component/internal';
import { PlanReader } from '../plan-reader.ts';

const { CONDITIONAL_STEP, StepCode } = codes;

export type Operand = (variables: readonly number[]) => number;

export interface Instruction {
  readonly code: codes.StepCode;
  /** It is skipped where this is 0. */
  readonly when: Operand;
  readonly operands: readonly Operand[];
  readonly after: readonly number[];
}

/** One side of a protocol, read back. */
export interface Program {
  readonly expressions: ExpressionTable;
  readonly steps: readonly Instruction[];
  /** What runs for each chunk. */
  readonly body?: Program;
}

const programs = new WeakMap<CompiledPlan, Program>();

function readProgram(reader: PlanReader): Program {
  const expressions = reader.expressions();
  const readOperand = (): Operand => {
    const index = reader.next();
    return (variables) => expressions.evaluate(index, variables);
  };
  const steps = reader.list((): Instruction => {
    const word = reader.next();
    return {
      code: (word % CONDITIONAL_STEP) as codes.StepCode,
      when: word >= CONDITIONAL_STEP ? readOperand() : () => 1,
      operands: reader.list(readOperand),
      after: reader.list(() => reader.next()),
    };
  });
  const loops = steps.some(
    ({ code }) => code === StepCode.ForEachChunk || code === StepCode.AwaitChunks,
  );
  return { expressions, steps, body: loops ? readProgram(reader) : undefined };
}

export function readPlan(words: CompiledPlan): Program {
  const program = programs.get(words) ?? readProgram(new PlanReader(words));
  programs.set(words, program);
  return program;
}
