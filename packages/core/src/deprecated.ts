/** Aliases that keep programs written against version 0.1.0 working. tsmpi itself uses none of them. */
import type { Communicator } from './api/communicator.ts';
import type { RankStatus } from './boot/launch/launcher.ts';
import { STATUS_COMMAND } from './boot/launch/pmi-line.ts';
import { processState } from './boot/process-state.ts';
import type { ProcessState } from './boot/process-state.ts';
import { Stack as CurrentStack } from './boot/stack/stack.ts';
import type { BlockedReport } from './tools/stalls.ts';

/** @deprecated It is `RankStatus` in `@tsmpi/core/internal`. */
export type RankNews = RankStatus;
/** @deprecated It is `BlockedReport` in `@tsmpi/core/internal`. */
export type Stall = BlockedReport;
/** @deprecated It is `STATUS_COMMAND` in `@tsmpi/core/internal`. */
export const NEWS_COMMAND: typeof STATUS_COMMAND = STATUS_COMMAND;

type Membership = Pick<ProcessState, 'attachments' | 'launcher' | 'started'>;

/** @deprecated It is `processState` in `@tsmpi/core/internal`. */
export function membership(): Membership {
  return processState();
}

/** @deprecated Use the one in `@tsmpi/core/internal`. */
export class Stack extends CurrentStack {
  /** @deprecated It is `whyUnavailable`. */
  absences(framework: Parameters<CurrentStack['whyUnavailable']>[0]): string {
    return this.whyUnavailable(framework);
  }
}

/** @deprecated Use `Communicator`. */
export type PointToPoint = Pick<
  Communicator,
  | 'iprobe'
  | 'irecv'
  | 'isend'
  | 'probe'
  | 'rank'
  | 'recv'
  | 'recvInit'
  | 'send'
  | 'sendInit'
  | 'sendrecv'
  | 'size'
>;

/** @deprecated Use `Communicator`. */
export type Collectives = PointToPoint &
  Pick<
    Communicator,
    | 'allgather'
    | 'allreduce'
    | 'alltoall'
    | 'barrier'
    | 'bcast'
    | 'exscan'
    | 'gather'
    | 'iallgather'
    | 'iallreduce'
    | 'ialltoall'
    | 'ibarrier'
    | 'ibcast'
    | 'iexscan'
    | 'igather'
    | 'ireduce'
    | 'ireduceScatter'
    | 'iscan'
    | 'iscatter'
    | 'reduce'
    | 'reduceScatter'
    | 'scan'
    | 'scatter'
  >;

/** @deprecated Use `Communicator`. */
export type PersistentCollectives = Collectives &
  Pick<
    Communicator,
    | 'allgatherInit'
    | 'allreduceInit'
    | 'alltoallInit'
    | 'barrierInit'
    | 'bcastInit'
    | 'exscanInit'
    | 'gatherInit'
    | 'plansInit'
    | 'reduceInit'
    | 'reduceScatterInit'
    | 'scanInit'
    | 'scatterInit'
  >;
