import type { WindowAccess, WindowArray, WindowEndpoint, WindowTarget } from '@tsmpi/component';

/** Up to so many elements, a loop is quicker than a call. */
export const SHORT_LENGTH = 16;

/** Returns false at a NaN, whose bits only `set` is sure to keep. */
function copyShort(
  target: WindowArray,
  targetStart: number,
  source: WindowArray,
  sourceStart: number,
  length: number,
): boolean {
  for (let index = 0; index < length; index++) {
    const value = source[sourceStart + index];
    if (value !== value) return false;
    target[targetStart + index] = value;
  }
  return true;
}

/** Puts and gets on a mapped part of any type. */
export class MappedEndpoint implements WindowEndpoint {
  private readonly target: WindowTarget;
  protected readonly memory: WindowArray;

  constructor(target: WindowTarget, memory: WindowArray) {
    this.target = target;
    this.memory = memory;
  }

  start(access: WindowAccess): void {
    this.target.apply(access);
  }

  put(data: WindowArray, offset: number, length: number): boolean {
    if (length > SHORT_LENGTH || !copyShort(this.memory, offset, data, 0, length))
      this.memory.set(data as never, offset);
    return true;
  }

  get(into: WindowArray, offset: number, length: number): boolean {
    if (length > SHORT_LENGTH || !copyShort(into, 0, this.memory, offset, length))
      into.set(this.memory.subarray(offset, offset + length) as never);
    return true;
  }
}
