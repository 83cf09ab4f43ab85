import type {
  WindowAccess,
  WindowArray,
  WindowEndpoint,
  WindowLayout,
  WindowTarget,
} from '@tsmpi/component';

/** Up to so many elements, a loop is quicker than `set`. */
const SHORT_LENGTH = 16;

/** Returns false at a NaN, whose bits only `set` is sure to keep. */
function copyShort(
  target: WindowArray,
  targetStart: number,
  source: WindowArray,
  sourceStart: number,
  length: number,
): boolean {
  let index = 0;
  // V8 checks both arrays and the stack in each iteration, so one does four elements.
  for (; index + 4 <= length; index += 4) {
    const from = sourceStart + index;
    const to = targetStart + index;
    const first = source[from];
    const second = source[from + 1];
    const third = source[from + 2];
    const fourth = source[from + 3];
    if (first !== first || second !== second || third !== third || fourth !== fourth) return false;
    target[to] = first;
    target[to + 1] = second;
    target[to + 2] = third;
    target[to + 3] = fourth;
  }
  for (; index < length; index++) {
    const value = source[sourceStart + index];
    if (value !== value) return false;
    target[targetStart + index] = value;
  }
  return true;
}

/**
 * Puts and gets on a mapped part of any type. The memory is empty if the program has transferred its
 * array. Every fast path then declines, so that the window reports it.
 */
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

  startWithLayout(access: WindowAccess<WindowLayout>): void {
    this.target.apply(access);
  }

  put(data: WindowArray, offset: number, length: number): boolean {
    if (this.memory.length === 0) return false;
    if (length > SHORT_LENGTH || !copyShort(this.memory, offset, data, 0, length))
      this.memory.set(data as never, offset);
    return true;
  }

  get(into: WindowArray, offset: number, length: number): boolean {
    if (this.memory.length === 0) return false;
    if (length > SHORT_LENGTH || !copyShort(into, 0, this.memory, offset, length))
      into.set(this.memory.subarray(offset, offset + length) as never);
    return true;
  }
}
