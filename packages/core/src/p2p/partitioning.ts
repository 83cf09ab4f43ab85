/**
 * What the two ends of a partitioned message have in common. Each of the sender's partitions is a
 * message with a tag of its own. When it is made, the send tells the receive its `Division`.
 */
import { describeValue } from '@tsmpi/component';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { fail } from '../base/checks.ts';
import { ANY_SOURCE, ANY_TAG } from '../base/constants.ts';
import { isCount } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PrivateContext, privateContext } from '../comm/contexts.ts';
import type { Payload } from '../datatype/view.ts';

export interface PartitionOptions {
  /**
   * How many equal parts the array has. The two ends may choose different numbers, but their arrays
   * must have the same length in bytes.
   */
  readonly partitions: number;
  /** The default is 0, at both ends. */
  readonly tag?: number;
}

/** The numbers in that message. */
export enum Division {
  Bytes,
  Partitions,
  FirstTag,
  Length,
}

const MAX_PARTITIONS = 2 ** 20;

/** Checks the arguments, and returns the envelope of the `Division`. */
export function checkPartitioned(
  comm: CommState,
  call: 'psendInit' | 'precvInit',
  payload: Payload,
  rank: number,
  options: PartitionOptions | undefined,
): MessageEnvelope {
  comm.enter(call, options, ['partitions', 'tag']);
  const { partitions, tag = 0 } = options ?? {};
  const sends = call === 'psendInit';
  if (rank === ANY_SOURCE || tag === ANY_TAG)
    comm.fail(
      rank === ANY_SOURCE ? 'ERR_MPI_RANK' : 'ERR_MPI_TAG',
      call,
      'a partitioned message takes no wildcard.',
    );
  const { peer } = sends
    ? comm.buffers.to(call, rank, { tag })
    : comm.buffers.from(call, rank, { tag });
  comm.checkPayload(call, sends ? 'data' : 'into', payload, true);
  if (!isCount(partitions) || partitions < 1 || partitions > MAX_PARTITIONS)
    comm.fail(
      'ERR_MPI_ARG',
      call,
      `partitions must be a whole number from 1 to ${MAX_PARTITIONS}, not ${describeValue(partitions)}.`,
    );
  if (payload.length % partitions !== 0)
    comm.fail(
      'ERR_MPI_COUNT',
      call,
      `${payload.length} elements do not divide into ${partitions} partitions.`,
    );
  return { peer, tag, context: privateContext(comm, PrivateContext.Partitioning), flags: 0 };
}

export function checkPartition(rank: number, call: string, partition: number, count: number): void {
  if (!isCount(partition) || partition >= count)
    fail(
      rank,
      'ERR_MPI_ARG',
      call,
      `the partition must be from 0 to ${count - 1}, not ${describeValue(partition)}.`,
    );
}
