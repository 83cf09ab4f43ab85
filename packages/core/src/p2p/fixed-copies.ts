/**
 * A program's operator can run inside any call that waits, and shrink a resizable buffer. The engine
 * copies such an array for its own blocking calls. A blocking call that starts requests uses these.
 */
import { copyOf, isResizable } from '../base/typed-arrays.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';

/** The payload itself, or the same elements in a copy if its array can shrink. A `struct`'s cannot. */
export function onFixedBuffer<Data extends Payload>(payload: Data): Data {
  if (isView(payload)) return isResizable(payload.base) ? (payload.over(copyOf) as Data) : payload;
  return isResizable(payload) ? (copyOf(payload) as Data) : payload;
}

/** Writes what a result of `onFixedBuffer` has received to its original, or as much as that still holds. */
export function copyBack(fixed: Payload, original: Payload): void {
  if (fixed === original) return;
  const [source, target] = [fixed, original].map((each) => (isView(each) ? each.base : each));
  if (target.length > 0) target.set(source.subarray(0, target.length) as never);
}
