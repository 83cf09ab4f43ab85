import { describeValue } from './errors.ts';
import { formatBytes, parseBytes } from './sizes.ts';
import { parseTime } from './times.ts';
import { suggest } from './suggest.ts';

export type ParameterValue = number | boolean | string;

interface Described {
  /** One sentence for `tsmpi info`. */
  readonly help: string;
  /** The unit that is printed after the value, such as `µs`. */
  readonly unit?: string;
}

export interface NumericParameter extends Described {
  /** A parameter of the type `bytes` also takes sizes such as `4k` and `1MiB`. */
  readonly type: 'integer' | 'number' | 'bytes';
  readonly default: number;
  /** The least value that is allowed. The default is 0. */
  readonly min?: number;
  /** The greatest value that is allowed. */
  readonly max?: number;
}

interface BooleanParameter extends Described {
  readonly type: 'boolean';
  readonly default: boolean;
}

interface StringParameter extends Described {
  readonly type: 'string';
  readonly default: string;
  readonly choices?: readonly string[];
  /** What is wrong with a value, as a sentence that follows the parameter's name. */
  check?(text: string): string | undefined;
}

/** A setting that describes itself. */
export type Parameter = NumericParameter | BooleanParameter | StringParameter;

/**
 * Parameters by key. Users set the key `ringSize` of the transport `shm` as `btl_shm_ring_size`.
 */
export type ParameterSet = Readonly<Record<string, Parameter>>;

/** The values that a set of parameters was given. */
export type ParameterValues<Set extends ParameterSet> = {
  readonly [Key in keyof Set]: Set[Key] extends BooleanParameter
    ? boolean
    : Set[Key] extends StringParameter
      ? string
      : Set[Key] extends NumericParameter
        ? number
        : ParameterValue;
};

export type Parsed = { readonly value: ParameterValue } | { readonly problem: string };

const EXPECTED = {
  integer: 'a whole number',
  number: 'a number',
  bytes: 'a size such as 4096, 64k or 1MiB',
  boolean: 'on or off',
  string: 'a string',
};

/** Parses a number. A time with a unit of its own is converted to `unit`. */
function parseNumber(text: string, unit = ''): number | undefined {
  const number = Number(text || NaN);
  return Number.isNaN(number) ? parseTime(text, unit) : number;
}

function parseNumeric(parameter: NumericParameter, text: string): Parsed | undefined {
  const value = parameter.type === 'bytes' ? parseBytes(text) : parseNumber(text, parameter.unit);
  if (value === undefined || !Number.isFinite(value)) return undefined;
  if (parameter.type === 'integer' && !Number.isInteger(value)) return undefined;
  const { min = 0, max = Infinity } = parameter;
  if (value < min) return { problem: `must be at least ${formatParameter(parameter, min)}.` };
  if (value > max) return { problem: `must be at most ${formatParameter(parameter, max)}.` };
  return { value };
}

function parseText(parameter: Parameter, text: string): Parsed | undefined {
  switch (parameter.type) {
    case 'boolean':
      if (/^(on|true|yes|1)$/i.test(text)) return { value: true };
      return /^(off|false|no|0)$/i.test(text) ? { value: false } : undefined;
    case 'string': {
      const problem =
        parameter.choices?.includes(text) === false
          ? `cannot be "${text}". ${suggest(text, parameter.choices)}`
          : parameter.check?.(text);
      return problem ? { problem } : { value: text };
    }
    default:
      return parseNumeric(parameter, text);
  }
}

/**
 * Parses a value that a user gave. A `problem` is worded to follow the parameter's name in a
 * sentence.
 */
export function parseParameter(parameter: Parameter, given: unknown): Parsed {
  const isList =
    parameter.type === 'string' &&
    Array.isArray(given) &&
    given.every((item) => typeof item === 'string');
  const readable = isList || ['string', 'number', 'boolean'].includes(typeof given);
  return (
    (readable ? parseText(parameter, String(given).trim()) : undefined) ?? {
      problem: `must be ${EXPECTED[parameter.type]}, not ${describeValue(given)}.`,
    }
  );
}

/** A value as a user would read it, with its unit. */
export function formatParameter(parameter: Parameter, value: ParameterValue): string {
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (parameter.type === 'bytes') return formatBytes(Number(value));
  return parameter.unit ? `${value} ${parameter.unit}` : `${value}`;
}
