/** Checks where an access lies in its target's part. */
import { describeValue } from '@tsmpi/component';
import type { TargetBlocks } from '@tsmpi/component';
import { checkOptions } from '../base/checks.ts';
import { isCount, isList } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { AccessOptions, TargetLayout } from './options.ts';

interface Extent {
  readonly blocks: TargetBlocks | undefined;
  /** The lowest element and the end of the highest, from the offset. */
  readonly start: number;
  readonly end: number;
}

function checkCount(comm: CommState, call: string, name: string, value: unknown): number {
  if (isCount(value)) return value;
  return comm.fail(
    'ERR_MPI_ARG',
    call,
    `${name} must be a whole number from 0, not ${describeValue(value)}.`,
  );
}

function checkIndex(comm: CommState, call: string, name: string, value: unknown): number {
  if (Number.isInteger(value)) return value as number;
  return comm.fail(
    'ERR_MPI_ARG',
    call,
    `${name} must be a whole number, not ${describeValue(value)}.`,
  );
}

function listedExtent(
  comm: CommState,
  call: string,
  given: unknown,
  blockLength: number,
  isPut: boolean,
): Extent {
  if (!isList(given))
    comm.fail(
      'ERR_MPI_ARG',
      call,
      `indices must be an array or a typed array, not ${describeValue(given)}.`,
    );
  const indices = new Float64Array(given.length);
  let [start, last, isAscending] = [Infinity, -Infinity, true];
  for (let at = 0; at < indices.length; at++) {
    const value = typeof given[at] === 'bigint' ? Number(given[at]) : given[at];
    const index = (indices[at] = checkIndex(comm, call, 'each of the indices', value));
    isAscending &&= index >= last + blockLength;
    start = Math.min(start, index);
    last = Math.max(last, index);
  }
  if (isPut && !isAscending) {
    const twice = indices
      .toSorted()
      .find((index, at, sorted) => index < sorted[at - 1] + blockLength);
    if (twice !== undefined)
      comm.fail(
        'ERR_MPI_ARG',
        call,
        `the target's blocks overlap at index ${twice}, so they cannot be put to.`,
      );
  }
  return { blocks: { indices, blockLength }, start, end: last + blockLength };
}

function extentOf(
  comm: CommState,
  call: string,
  layout: TargetLayout,
  length: number,
  isPut: boolean,
): Extent {
  const isListed = typeof layout === 'object' && layout !== null && 'indices' in layout;
  checkOptions(
    comm.engine.rank,
    call,
    layout,
    isListed ? ['indices', 'blockLength'] : ['count', 'stride', 'blockLength'],
  );
  const blockLength = checkCount(comm, call, 'blockLength', layout.blockLength ?? 1);
  let extent: Extent;
  let count: number;
  if (isListed) {
    extent = listedExtent(comm, call, layout.indices, blockLength, isPut);
    count = layout.indices.length;
  } else {
    count = checkCount(comm, call, 'count', layout.count);
    const stride = checkCount(comm, call, 'stride', layout.stride);
    if (count > 1 && stride < blockLength)
      comm.fail('ERR_MPI_ARG', call, `blocks of ${blockLength} overlap at a stride of ${stride}.`);
    const blocks = count > 1 && stride > blockLength ? { count, stride, blockLength } : undefined;
    extent = { blocks, start: 0, end: (count - 1) * stride + blockLength };
  }
  if (count * blockLength !== length)
    comm.fail(
      'ERR_MPI_COUNT',
      call,
      `the target's blocks have ${count * blockLength} elements, but the array has ${length}.`,
    );
  return extent;
}

/** Throws unless an access of `length` elements lies within the part. */
export function placeAccess(
  comm: CommState,
  call: string,
  part: { readonly rank: number; readonly length: number },
  length: number,
  options: AccessOptions | undefined,
  isPut: boolean,
): { offset: number; blocks: TargetBlocks | undefined } {
  const offset =
    options?.offset === undefined ? 0 : checkIndex(comm, call, 'offset', options.offset);
  const layout = options?.target;
  const extent = layout === undefined ? undefined : extentOf(comm, call, layout, length, isPut);
  const [start, end] =
    extent && length > 0 ? [offset + extent.start, offset + extent.end] : [offset, offset + length];
  if (offset < 0 || start < offset || end > part.length) {
    const cause =
      start < offset
        ? `the index ${start - offset} is negative.`
        : `it reaches from element ${start} to ${end}, but the part of rank ${part.rank} has ${part.length}.`;
    comm.fail('ERR_MPI_RMA_RANGE', call, cause);
  }
  return { offset, blocks: extent?.blocks };
}
