/** The pool's options, and their checks. */
import { MpiError, describeValue, suggest } from '@tsmpi/component';

export interface PoolOptions {
  /** How many workers to start. The default is one for each usable core. In a job of several ranks it has no effect. */
  readonly size?: number;
  /** How often a task runs again after its worker has died or has overrun `timeoutMs`. The default is 2. */
  readonly retries?: number;
}

export interface RunOptions {
  /** An abort rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** How long each run of a task may take, before its worker is killed. */
  readonly timeoutMs?: number;
}

export interface MapOptions extends RunOptions {
  /** With false, each result comes as soon as it is ready. The default is the order of the inputs. */
  readonly ordered?: boolean;
  /** Whether to show a progress bar on standard error. */
  readonly progress?: boolean;
}

type Name = keyof (PoolOptions & MapOptions);

const MAX_WORKERS = 4096;
/** More than a century. */
const MAX_TIMEOUT_MS = 2 ** 42;

function isWholeFrom(min: number, max: number = Infinity): (value: unknown) => boolean {
  return (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
}

export function isTimeout(value: unknown): boolean {
  return typeof value === 'number' && value > 0 && value <= MAX_TIMEOUT_MS;
}

const RULES: Record<Name, readonly [isValid: (value: unknown) => boolean, expected: string]> = {
  size: [isWholeFrom(1, MAX_WORKERS), `a whole number from 1 to ${MAX_WORKERS}`],
  retries: [isWholeFrom(0), 'a whole number from 0'],
  signal: [(value) => value instanceof AbortSignal, 'an AbortSignal'],
  timeoutMs: [isTimeout, 'a finite number above 0'],
  ordered: [(value) => typeof value === 'boolean', 'true or false'],
  progress: [(value) => typeof value === 'boolean', 'true or false'],
};

export function refuse(call: string, problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `${call}: ${problem}`);
}

export function closedError(call: string): MpiError {
  return new MpiError('ERR_MPI_STATE', `${call}: the pool has been closed.`);
}

export function checkOptions(call: string, options: unknown, names: readonly Name[]): void {
  if (options === undefined) return;
  if (typeof options !== 'object' || options === null)
    refuse(
      call,
      `options are named, as in { ${names.join(', ')} }, but it got ${describeValue(options)}.`,
    );
  for (const [name, value] of Object.entries(options) as [Name, unknown][]) {
    if (!names.includes(name))
      refuse(call, `there is no option "${name}". ${suggest(name, names)}`);
    const [isValid, expected] = RULES[name];
    if (value !== undefined && !isValid(value))
      refuse(call, `${name} must be ${expected}, not ${describeValue(value)}.`);
  }
}
