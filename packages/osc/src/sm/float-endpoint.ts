import type { WindowArray, WindowTarget } from '@tsmpi/component';
import { MappedEndpoint } from './mapped-endpoint.ts';

/** Up to so many elements, a loop is quicker than the engine. */
const SHORT_LENGTH = 256;

function isKnown(operator: string): boolean {
  return operator === 'sum' || operator === 'min' || operator === 'max' || operator === 'prod';
}

/** Rounding a double's sum or product to a shorter float gives what that float's own would. */
function combine(left: number, right: number, operator: string): number {
  if (operator === 'sum') return left + right;
  if (operator === 'prod') return left * right;
  return operator === 'min' ? Math.min(left, right) : Math.max(left, right);
}

/** Updates floats under the part's update lock. If that is taken, the engine does the waiting. */
export class FloatEndpoint extends MappedEndpoint {
  private readonly lock: Int32Array;
  private readonly holder: number;

  constructor(
    target: WindowTarget,
    memory: WindowArray,
    { word, holder }: NonNullable<WindowTarget['updateLock']>,
  ) {
    super(target, memory);
    this.lock = word;
    this.holder = holder;
  }

  accumulate(data: WindowArray, operator: string, offset: number, length: number): boolean {
    if (length > SHORT_LENGTH || !this.tryLock(operator)) return false;
    const memory = this.memory as Float64Array;
    if (operator === 'replace') this.put(data, offset, length);
    else
      for (let index = 0; index < length; index++)
        memory[offset + index] = combine(memory[offset + index], data[index] as number, operator);
    Atomics.store(this.lock, 0, 0);
    return true;
  }

  fetchAndOp(value: number | bigint, operator: string, offset: number): number | undefined {
    if (!this.tryLock(operator)) return undefined;
    const memory = this.memory as Float64Array;
    const old = memory[offset];
    memory[offset] =
      operator === 'replace' ? (value as number) : combine(old, value as number, operator);
    Atomics.store(this.lock, 0, 0);
    return old;
  }

  compareAndSwap(
    expected: number | bigint,
    value: number | bigint,
    offset: number,
  ): number | undefined {
    // The engine compares bits, which for NaNs JavaScript cannot.
    if (Number.isNaN(expected) || !this.tryLock('replace')) return undefined;
    const old = this.memory[offset] as number;
    if (Object.is(old, expected)) this.memory[offset] = value;
    Atomics.store(this.lock, 0, 0);
    return old;
  }

  private tryLock(operator: string): boolean {
    return (
      this.memory.length > 0 &&
      (isKnown(operator) || operator === 'replace') &&
      Atomics.compareExchange(this.lock, 0, 0, this.holder) === 0
    );
  }
}
