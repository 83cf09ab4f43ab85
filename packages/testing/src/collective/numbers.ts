/** Computes a term on sample numbers, to see what its conversions and constants do to the result. */
import { bytesOfType } from '@tsmpi/component';
import type { NumberType, OperatorName } from '@tsmpi/component';
import { roundTo } from '@tsmpi/component/internal';
import { seededRandom } from '../simulator/random.ts';
import type { Term } from './terms.ts';

const SAMPLES = 24;

/** The others work on pairs, or are the program's own. */
const OPERATORS: Partial<Record<OperatorName, (left: number, right: number) => number>> = {
  sum: (left, right) => left + right,
  prod: (left, right) => left * right,
  min: Math.min,
  max: Math.max,
  land: (left, right) => Number(left !== 0 && right !== 0),
  lor: (left, right) => Number(left !== 0 || right !== 0),
  lxor: (left, right) => Number((left !== 0) !== (right !== 0)),
  band: (left, right) => Number(BigInt(left) & BigInt(right)),
  bor: (left, right) => Number(BigInt(left) | BigInt(right)),
  bxor: (left, right) => Number(BigInt(left) ^ BigInt(right)),
};

/** The greatest relative error of one rounding. */
const ROUNDING: Partial<Record<NumberType, number>> = {
  float16: 2 ** -11,
  float32: 2 ** -24,
  float64: 2 ** -52,
};

/** The number at the start of eight bytes. */
function decode(type: NumberType, [low, high]: readonly [number, number]): number {
  const { buffer } = Uint32Array.of(type === 'bfloat16' ? low << 16 : low, high);
  if (type === 'float64') return new Float64Array(buffer)[0];
  if (type === 'float32' || type === 'bfloat16') return new Float32Array(buffer)[0];
  if (type === 'float16') {
    const [sign, exponent, fraction] = [
      low & 0x8000 ? -1 : 1,
      (low >> 10) & 31,
      (low & 1023) / 1024,
    ];
    if (exponent === 31) return fraction > 0 ? NaN : sign * Infinity;
    return sign * (exponent > 0 ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
  }
  const cut = type.startsWith('u') ? 'asUintN' : 'asIntN';
  return Number(BigInt[cut](8 * bytesOfType(type), new BigUint64Array(buffer)[0]));
}

/** Numbers whose sum or product does not overflow. The samples' signs are in turn +, − and mixed. */
function drawInputs(
  type: NumberType,
  operator: OperatorName | undefined,
  count: number,
  sample: number,
): number[] {
  const random = seededRandom(sample);
  const limit = type.includes('float')
    ? 16
    : Math.min(256 ** bytesOfType(type) / 4, 2 ** 50) / count;
  return Array.from({ length: count }, () => {
    const isNegative = !type.startsWith('u') && [false, true, random() < 0.5][sample % 3];
    const magnitude =
      operator === 'prod' ? 1 + random() / count / 4 : limit * (0.05 + random() ** 2);
    return roundTo(type, isNegative ? -magnitude : magnitude);
  });
}

/**
 * Describes the error of a term that should combine the inputs of `ranks`, if that is too great on any
 * sample. Beside the rounding of the type's own arithmetic, it allows `tolerance`.
 */
export function findError(
  term: Term,
  ranks: readonly number[],
  type: NumberType,
  operator: OperatorName | undefined,
  tolerance: number,
): string | undefined {
  const combine = OPERATORS[operator ?? 'sum'];
  if (!combine) return undefined;
  for (let sample = 0; sample < SAMPLES; sample++) {
    const inputs = drawInputs(type, operator, ranks.length, sample);
    const valueOf = (part: Term, as: NumberType): number => {
      if (part.kind === 'input') return inputs[part.rank - ranks[0]];
      if (part.kind === 'filled') return decode(as, part.pattern);
      if (part.kind === 'converted') return roundTo(part.type, valueOf(part.of, part.from));
      return part.kind === 'reduced'
        ? roundTo(type, combine(valueOf(part.left, type), valueOf(part.right, type)))
        : NaN;
    };
    const [result, exact] = [
      valueOf(term, type),
      inputs.reduce((left, right) => combine(left, right)),
    ];
    const scale =
      operator === 'prod'
        ? Math.abs(exact)
        : inputs.reduce((sum, value) => sum + Math.abs(value), 0);
    const error = result === exact ? 0 : Math.abs(result - exact) / scale;
    if (!(error <= tolerance + (ranks.length - 1) * (ROUNDING[type] ?? 0)))
      return `${result} in place of ${exact}. That is an error of ${error.toPrecision(2)}, and its tolerance is ${tolerance}`;
  }
  return undefined;
}
