import { describeValue } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { Completion } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from '../base/constants.ts';
import { checkStillThere } from '../engine/memory.ts';
import { TypeAndLength, describeElement, isFilledArray, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';

/** Where a message came from. */
export interface Envelope {
  /** The sender's rank in the communicator. */
  readonly source: number;
  readonly tag: number;
  /** Present if the receive was cancelled, and so got no message. */
  readonly cancelled?: true;
}

/** The result of a receive. */
export interface Status extends Envelope {
  /** The message's length, in elements of the receiving array. */
  readonly count: number;
}

/** The result of a probe: a message that has yet to be received. */
export interface ProbeStatus extends Envelope {
  /** The message's length in bytes. */
  readonly bytes: number;
}

export const FROM_NOWHERE: Envelope = { source: PROC_NULL, tag: ANY_TAG };
export const CANCELLED: Envelope = { source: ANY_SOURCE, tag: ANY_TAG, cancelled: true };

/** The result of a receive from `PROC_NULL`. A spread of `FROM_NOWHERE` would take longer than a message. */
export function statusFromNowhere(): Status {
  return { source: PROC_NULL, tag: ANY_TAG, count: 0 };
}

/**
 * The result of a receive that has succeeded, into an array with this `typeAndLength`. For anything
 * unusual it returns undefined, and `statusOf` decides.
 */
export function usualStatus(
  group: Group,
  described: number,
  completion: Completion,
): Status | undefined {
  const { bytes } = completion;
  const shift = (described >> TypeAndLength.SizeShift) & TypeAndLength.SizeMask;
  const count = bytes >> shift;
  const isUsual =
    completion.status === StatusCode.Done &&
    count << shift === bytes &&
    described >= (TypeAndLength.NotEmpty as number);
  return isUsual
    ? { source: group.rankOf(completion.peer), tag: completion.tag, count }
    : undefined;
}

/** The result of a receive. Throws if it failed. `capacityBytes` is for a receive into part of `into`. */
export function statusOf(
  engine: RankEngine,
  group: Group,
  call: string,
  into: TypedArray,
  completion: Completion,
  capacityBytes?: number,
): Status {
  if (!isFilledArray(into)) checkStillThere(engine.rank, call, 'into', into);
  const count = completion.bytes / into.BYTES_PER_ELEMENT;
  if (completion.status !== StatusCode.Done || count % 1 !== 0)
    return errorStatus(engine, group, call, into, completion, capacityBytes ?? into.byteLength);
  return { source: group.rankOf(completion.peer), tag: completion.tag, count };
}

function errorStatus(
  engine: RankEngine,
  group: Group,
  call: string,
  into: TypedArray,
  completion: Completion,
  capacityBytes: number,
): Status {
  const { status, peer, tag, bytes } = completion;
  const message = `the message from rank ${peer} (tag ${tag}) has ${bytes} bytes`;
  switch (status) {
    case StatusCode.Cancelled:
      return { ...CANCELLED, count: 0 };
    case StatusCode.Truncated:
      return engine.fail(
        'ERR_MPI_TRUNCATE',
        call,
        `${message}, but the buffer holds ${capacityBytes}. ` +
          'Pass a larger buffer, or call probe() for the size.',
      );
    case StatusCode.Done:
      return engine.fail(
        'ERR_MPI_TYPE',
        call,
        `${message}, which is no whole number of ${typeName(into)} elements. ` +
          'Receive it into the type that was sent.',
      );
    case StatusCode.WrongType:
      return engine.fail(
        'ERR_MPI_TYPE',
        call,
        `the message from rank ${peer} (tag ${tag}) was sent from ${describeElement(completion.expectedBytes ?? 0)}, ` +
          `but into is ${describeValue(into)}. Use one type on both sides, or bytes on either.`,
      );
    default:
      return engine.failWith(call, completion, group);
  }
}
