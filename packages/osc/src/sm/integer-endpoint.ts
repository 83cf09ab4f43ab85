import type { WindowArray } from '@tsmpi/component';
import { MappedEndpoint } from './mapped-endpoint.ts';

/** Up to so many elements, a loop is quicker than the engine. */
const SHORT_LENGTH = 32;

/** Sets the element to the smaller or the larger of itself and the value. */
function keepExtreme(memory: Int32Array, index: number, value: number, isMin: boolean): number {
  for (let seen = Atomics.load(memory, index); ;) {
    if (isMin ? seen <= value : seen >= value) return seen;
    const expected = seen;
    seen = Atomics.compareExchange(memory, index, expected, value);
    if (seen === expected) return seen;
  }
}

/** Updates integers by `Atomics`. The code is typed for numbers, and works alike on bigints. */
export class IntegerEndpoint extends MappedEndpoint {
  accumulate(data: WindowArray, operator: string, offset: number, length: number): boolean {
    if (length > SHORT_LENGTH) return false;
    for (let index = 0; index < length; index++)
      if (this.fetchAndOp(data[index], operator, offset + index) === undefined) return false;
    return true;
  }

  fetchAndOp(operand: number | bigint, operator: string, offset: number): number | undefined {
    const memory = this.memory as Int32Array;
    const value = operand as number;
    if (memory.length === 0) return undefined;
    switch (operator) {
      case 'sum':
        return Atomics.add(memory, offset, value);
      case 'replace':
        return Atomics.exchange(memory, offset, value);
      case 'band':
        return Atomics.and(memory, offset, value);
      case 'bor':
        return Atomics.or(memory, offset, value);
      case 'bxor':
        return Atomics.xor(memory, offset, value);
      case 'min':
      case 'max':
        return keepExtreme(memory, offset, value, operator === 'min');
      default:
        return undefined;
    }
  }

  compareAndSwap(
    expected: number | bigint,
    value: number | bigint,
    offset: number,
  ): number | undefined {
    const memory = this.memory as Int32Array;
    if (memory.length === 0) return undefined;
    return Atomics.compareExchange(memory, offset, expected as number, value as number);
  }
}
