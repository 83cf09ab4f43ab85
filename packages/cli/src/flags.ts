/** The flags that several commands share, and the readers of their values. */
import { placementParameters } from '@tsmpi/component';
import { InvalidArgumentError } from 'commander';
import type { Command } from 'commander';
import { UsageError } from './usage-error.ts';

const MOST_RANKS = 1_000_000;
const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
/** A longer timer would fire at once. */
const MOST_MS = 2 ** 31 - 1;

/** The flags that change a rank's stack. */
export interface StackFlags {
  readonly mca?: Readonly<Record<string, string>>;
  readonly component?: readonly string[];
}

/** Those that say where each rank runs, too. */
export interface RankFlags extends StackFlags {
  readonly bindTo?: string;
  readonly mapBy?: string;
  readonly reportBindings?: boolean;
  readonly check?: boolean;
  readonly trace?: string;
  readonly stats?: boolean;
}

export interface JobFlags extends RankFlags {
  readonly np?: number;
  readonly threads?: boolean;
  readonly threadsPerProcess?: number;
  readonly export?: Readonly<Record<string, string>>;
  readonly tagOutput?: boolean;
  readonly timeout?: number;
  readonly host?: readonly string[];
  readonly hostfile?: string;
  readonly launcher?: string;
  readonly dryRun?: boolean;
}

export function parseRankCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MOST_RANKS) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MOST_RANKS}.`);
}

/** Reads one number for all processes, or one for each: `4`, or `4,4,3`. */
export function parseThreadCounts(text: string): number[] {
  return text.split(',').map(parseRankCount);
}

/** Reads `30`, `1.5s`, `500ms`, `2m` or `1h`, in milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = 's'] = /^(\d*\.?\d+)\s*(ms|s|m|h)?$/.exec(text) ?? [];
  const timeMs = Number(amount) * UNIT_MS[unit];
  if (timeMs > 0 && timeMs <= MOST_MS) return timeMs;
  throw new InvalidArgumentError(
    'Give a time such as 30 (seconds), 500ms, 5m or 2h, and under 24 days.',
  );
}

/** Reads `25`, `25us`, `800ns` or `1.5ms`, in microseconds. */
export function parseMicroseconds(text: string): number {
  const [, amount, unit] = /^(\d*\.?\d+)\s*(ns|[uµμ]s|ms)?$/.exec(text) ?? [];
  const time = Number(amount) * (unit === 'ns' ? 1e-3 : unit === 'ms' ? 1e3 : 1);
  if (time > 0 && time < Infinity) return time;
  throw new InvalidArgumentError('Give a time such as 25 (microseconds), 800ns or 1.5ms.');
}

/** Reads `100Gbit`, `400mbit/s`, `25Gbps` or `950MB/s`, in bytes per microsecond. */
export function parseRate(text: string): number {
  const [, amount, prefix = '', unit] =
    /^(\d*\.?\d+)\s*([kmgtKMGT])([Bb]it|bps|b|B)(?:\/s)?$/.exec(text) ?? [];
  const rate =
    (Number(amount) * 1000 ** ('kmgt'.indexOf(prefix.toLowerCase()) - 1)) / (unit === 'B' ? 1 : 8);
  if (rate > 0 && rate < Infinity) return rate;
  throw new InvalidArgumentError('Give a rate such as 100Gbit, 400Mbit or 950MB/s.');
}

function splitAssignment(text: string): [string, string | undefined] {
  const at = text.indexOf('=');
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

/** Adds `NAME=VALUE`, or `NAME` with the value that it has here. */
export function collectVariable(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [name, value = process.env[name]] = splitAssignment(text);
  if (name !== '' && value !== undefined) return { ...earlier, [name]: value };
  throw new InvalidArgumentError('Give NAME=VALUE, or the name of a variable that is set.');
}

function collectParameter(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [name, value = ''] = splitAssignment(text);
  return { ...earlier, [name]: value };
}

export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function addStackFlags(command: Command): Command {
  return command
    .option('--mca <name value>', 'set a parameter, as in --mca rendezvous copy', collectParameter)
    .option('--component <package or file>', 'add the components that a module exports', collect);
}

function checkedBy(parameter: {
  check(text: string): string | undefined;
}): (text: string) => string {
  return (text) => {
    const problem = parameter.check(text);
    if (problem) throw new InvalidArgumentError(`It ${problem}`);
    return text;
  };
}

export function addRankFlags(command: Command): Command {
  const { bindTo, mapBy } = placementParameters;
  return addStackFlags(command)
    .option(
      '--bind-to <object>',
      'confine each rank to a hwthread, core, numa or socket (default: none)',
      checkedBy(bindTo),
    )
    .option(
      '--map-by <object>',
      'deal ranks out by hwthread, core, numa or socket, as in numa:PE=2',
      checkedBy(mapBy),
    )
    .option('--report-bindings', 'print where each rank is bound')
    .option('--check', 'buffer no message, and check collectives and requests')
    .option('--trace <file>', 'write a timeline of all ranks, for ui.perfetto.dev')
    .option('--stats', "print each rank's time in communication, and its traffic");
}

/**
 * Rewrites the spellings of mpirun that the parser cannot read: one dash as in `-np`, and `--mca` with two words.
 * Where a command takes a program, the words from there on stay as they are.
 */
export function normalize(
  words: readonly string[],
  command: Command,
  takesProgram: boolean,
): string[] {
  const rest = [...words];
  const result: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--' || (takesProgram && !word.startsWith('-'))) return [...result, word, ...rest];
    const flag = /^-(np|mca|host|hostfile|bind-to|map-by|report-bindings)$/.test(word)
      ? `-${word}`
      : word;
    result.push(flag);
    if (flag === '--mca' && !rest.at(0)?.includes('=')) {
      if (rest.length < 2)
        throw new UsageError('--mca takes a name and a value, as in --mca btl shm.');
      result.push(rest.splice(0, 2).join('='));
    } else if (
      command.options.some(
        ({ short, long, required }) => required && (flag === short || flag === long),
      )
    ) {
      result.push(...rest.splice(0, 1));
    }
  }
  return result;
}
