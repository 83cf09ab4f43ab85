import { PROGRESS_MODES, WAITING_MODES, codes, describeValue, suggest } from '@tsmpi/component';
import type { Hints } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';

/** Returns undefined for a valid value, and otherwise says what the value must be. */
type Check = (value: unknown) => string | undefined;

const MAX_CALLS_PER_TRIAL = 10_000;

function wholeNumber(least: number, most: number = Infinity): Check {
  return (value) =>
    typeof value === 'number' && Math.floor(value) === value && value >= least && value <= most
      ? undefined
      : `a whole number from ${least}${most < Infinity ? ` to ${most}` : ''}`;
}

function oneOf(choices: readonly unknown[]): Check {
  return (value) =>
    choices.includes(value)
      ? undefined
      : choices.map((choice) => JSON.stringify(choice)).join(' or ');
}

const CHECKS: Readonly<Record<keyof Hints, Check>> = {
  expectedCalls: wholeNumber(0),
  callsPerTrial: wholeNumber(1, MAX_CALLS_PER_TRIAL),
  algorithm: (value) => (typeof value === 'string' ? undefined : 'a name'),
  progress: oneOf(PROGRESS_MODES),
  waiting: oneOf(WAITING_MODES),
  helperWaiting: oneOf(WAITING_MODES),
  reorder: oneOf([true, false]),
  threads: wholeNumber(1, 2 ** 20),
  split: wholeNumber(0, codes.MAX_LEVEL),
};
const NAMES = Object.keys(CHECKS) as (keyof Hints)[];

/**
 * Checks the hints. Returns a copy whose keys are in a fixed order, so that equal hints give equal
 * text.
 */
export function checkHints(comm: CommState, call: string, hints: Hints = {}): Hints {
  const refuse = (cause: string): never => comm.fail('ERR_MPI_ARG', call, cause);
  if (typeof hints !== 'object' || hints === null || Array.isArray(hints))
    refuse(`hints are named, as in { expectedCalls: 1000 }, but it got ${describeValue(hints)}.`);
  for (const name in hints)
    if (!Object.hasOwn(CHECKS, name)) refuse(`there is no hint "${name}". ${suggest(name, NAMES)}`);
  const given = NAMES.filter((name) => hints[name] !== undefined);
  for (const name of given) {
    const wanted = CHECKS[name](hints[name]);
    if (wanted) refuse(`the hint ${name} must be ${wanted}, not ${describeValue(hints[name])}.`);
  }
  return Object.fromEntries(given.map((name) => [name, hints[name]]));
}
