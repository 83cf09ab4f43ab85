/**
 * Collects a value from every rank through the launcher's key-value store. The values go up a tree,
 * so that no rank reads more than `FAN_IN` of them. Each level of the tree takes one fence.
 */
import type { Launcher } from './launcher.ts';

const FAN_IN = 16;

/** Combines the values of consecutive ranges of ranks. It gets them in the ranks' order. */
type Merge<Value> = (values: Value[]) => Value;

function heightOf(size: number): number {
  let height = 1;
  while (FAN_IN ** height < size) height++;
  return height;
}

/** Who has the value of the range that starts at `first`. Each level takes another rank of it. */
function holderOf(level: number, first: number, size: number): number {
  return Math.min(first + Math.max(level - 1, 0), size - 1);
}

/** The rank that gets the result of `gather`. */
export function rootOf({ size }: Launcher): number {
  return holderOf(heightOf(size), 0, size);
}

/** All ranks call it, and it returns undefined on all but the root. Values travel as JSON. */
export function gather<Value>(
  launcher: Launcher,
  key: string,
  own: Value,
  merge: Merge<Value>,
): Value | undefined {
  const { rank, size } = launcher;
  let held: Value | undefined = own;
  for (let level = 0; level < heightOf(size); level++) {
    if (held !== undefined) launcher.put(`${key}${level}`, JSON.stringify(held));
    launcher.fence();
    held = undefined;
    const span = FAN_IN ** level;
    const first = rank - (rank % (span * FAN_IN));
    if (rank !== holderOf(level + 1, first, size)) continue;
    const values: Value[] = [];
    for (let start = first; start < Math.min(first + span * FAN_IN, size); start += span)
      values.push(
        JSON.parse(launcher.get(holderOf(level, start, size), `${key}${level}`)) as Value,
      );
    held = merge(values);
  }
  return held;
}

/** As `gather`, but every rank gets the result. */
export function allgather<Value>(
  launcher: Launcher,
  key: string,
  own: Value,
  merge: Merge<Value>,
): Value {
  const result = gather(launcher, key, own, merge);
  if (result !== undefined) launcher.put(key, JSON.stringify(result));
  launcher.fence();
  return JSON.parse(launcher.get(rootOf(launcher), key)) as Value;
}
