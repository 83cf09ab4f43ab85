import { describeValue } from '@tsmpi/component';
import { isCount, isList } from '../base/typed-arrays.ts';

/** Why these offsets are wrong for an array of this length, if they are. */
export function findBadOffset(
  role: string,
  offsets: unknown,
  counts: readonly number[],
  length: number,
  isWritten: boolean,
): string | undefined {
  if (!isList(offsets) || offsets.length !== counts.length)
    return `${role} must be an array with an offset for each of the ${counts.length} blocks.`;
  const starts = Array.from(offsets) as number[];
  for (const [block, start] of starts.entries()) {
    if (!isCount(start))
      return `${role}[${block}] must be a whole number from 0, not ${describeValue(start)}.`;
    if (counts[block] > 0 && start + counts[block] > length)
      return `block ${block} reaches from ${start} to ${start + counts[block]}, but ${isWritten ? 'into' : 'data'} has ${length} elements.`;
  }
  if (!isWritten) return undefined;
  const ordered = [...starts.keys()]
    .filter((block) => counts[block] > 0)
    .sort((one, other) => starts[one] - starts[other]);
  const at = ordered.findIndex(
    (block, index) => starts[block] + counts[block] > starts[ordered[index + 1]],
  );
  return at < 0 ? undefined : `blocks ${ordered[at]} and ${ordered[at + 1]} overlap in into.`;
}
