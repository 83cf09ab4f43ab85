import { parseArgs } from 'node:util';
import type { SolverMode } from 'tsmpi';
import { alfven, vortex } from './problems.ts';
import type { Settings } from './simulation.ts';

const PROBLEMS = new Map(Object.entries({ vortex, alfven }));

export interface Options extends Settings {
  /** The default is the problem's end time. */
  readonly steps?: number;
  readonly output: string;
}

function wholeNumber(flag: string, text: string): number {
  if (!/^[1-9]\d*$/.test(text))
    throw new Error(`--${flag} takes whole numbers from 1, not "${text}".`);
  return Number(text);
}

function triple(flag: string, text: string): number[] {
  const numbers = text.split(/[,x]/).map((part) => wholeNumber(flag, part));
  if (numbers.length !== 1 && numbers.length !== 3)
    throw new Error(`--${flag} takes one number or three, as in 64,64,16.`);
  return [0, 1, 2].map((axis) => numbers[axis % numbers.length]);
}

function parseOptions(): Options {
  const { values } = parseArgs({
    options: {
      problem: { type: 'string', default: 'vortex' },
      size: { type: 'string', default: '160,160,8' },
      dims: { type: 'string' },
      steps: { type: 'string' },
      cycle: { type: 'string', default: '8' },
      mode: { type: 'string', default: 'auto' },
      threads: { type: 'string', default: '1' },
      output: { type: 'string', default: 'mhd.png' },
    },
  });
  const problem = PROBLEMS.get(values.problem);
  if (!problem) throw new Error(`--problem is vortex or alfven, not "${values.problem}".`);
  return {
    problem,
    shape: triple('size', values.size),
    dims: values.dims === undefined ? undefined : triple('dims', values.dims),
    steps: values.steps === undefined ? undefined : wholeNumber('steps', values.steps),
    cycle: wholeNumber('cycle', values.cycle),
    mode: values.mode as SolverMode,
    threads: wholeNumber('threads', values.threads),
    output: values.output,
  };
}

/** Ends the program if a flag is wrong. */
export function readOptions(): Options {
  try {
    return parseOptions();
  } catch (error) {
    console.error((error as Error).message);
    process.exit(2);
  }
}
