/** Whether parts of arrays share memory. */
import { overlap } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { compileLayout, mayOverlap, startsOf } from './layout.ts';
import type { Layout } from './layout.ts';

export interface Part {
  readonly array: TypedArray;
  readonly layout: Layout;
}

export function wholeOf(array: TypedArray): Part {
  return { array, layout: compileLayout(0, 1, [{ count: array.byteLength, stride: 1 }]) };
}

/** False is certain. */
export function mayShareBytes(one: Part, other: Part): boolean {
  return (
    overlap(one.array, other.array) &&
    mayOverlap(one.layout, other.layout, other.array.byteOffset - one.array.byteOffset)
  );
}

function ascendsApart({ listed, runBytes }: Layout): boolean {
  if (!listed) return true;
  const { indices, unitBytes } = listed;
  for (let at = 1; at < indices.length; at++)
    if ((indices[at] - indices[at - 1]) * unitBytes < runBytes) return false;
  return true;
}

/** For parts of one buffer. Ranges are apart if, with starts and ends sorted, each start follows the end before it. */
function blocksOverlap(parts: readonly Part[]): boolean {
  const count = parts.reduce((sum, { layout }) => sum + layout.bytes / layout.runBytes, 0);
  const [starts, ends] = [new Float64Array(count), new Float64Array(count)];
  let at = 0;
  for (const { array, layout } of parts) {
    for (const start of startsOf(layout)) {
      starts[at] = array.byteOffset + start;
      ends[at] = starts[at++] + layout.runBytes;
    }
  }
  starts.sort();
  return ends.sort().some((end, index) => end > starts[index + 1]);
}

/** Two parts of a buffer can often be told apart without listing their blocks. */
function areClearlyApart([first, second, third]: readonly (Part | undefined)[]): boolean {
  return (
    !third &&
    [first, second].every((part) => !part || ascendsApart(part.layout)) &&
    !(first && second && mayShareBytes(first, second))
  );
}

export function namesByteTwice(parts: readonly Part[]): boolean {
  const byBuffer = new Map<ArrayBufferLike, Part[]>();
  for (const part of parts) {
    if (part.layout.bytes === 0) continue;
    const group = byBuffer.get(part.array.buffer) ?? [];
    group.push(part);
    byBuffer.set(part.array.buffer, group);
  }
  return [...byBuffer.values()].some((group) => !areClearlyApart(group) && blocksOverlap(group));
}
