export { MpiError } from '@tsmpi/component';
export type { Choice, ErrorCode, Hints, Job, PlanBuilder } from '@tsmpi/component';
export type { ProgressStats, Stats } from '@tsmpi/pml';
export { attach } from './attach.ts';
export type { AttachOptions, Attachment, RankHandle } from './attach.ts';
export type { Reduced, Reducible } from './collective/collectives.ts';
export { defineOp } from './collective/operators.ts';
export type { Op, Operator, OperatorName, OperatorOptions } from './collective/operators.ts';
export type {
  AlltoallOptions,
  BlockOptions,
  CollectiveOptions,
  Counts,
  IntoOptions,
  OrderHint,
} from './collective/options.ts';
export type { CartCommunicator, CartOptions, Communicator } from './communicator.ts';
export * from './constants.ts';
export type { ArrayType, Like, TypedArray } from './elements.ts';
export { init } from './init.ts';
export type { InitOptions } from './init.ts';
export type { ReceiveOptions, SendOptions, SendReceiveOptions } from './messages/options.ts';
export type { Envelope, ProbeStatus, Status } from './messages/status.ts';
export { subarray, vector } from './messages/strided.ts';
export type { Strided, SubarrayOptions, VectorOptions } from './messages/strided.ts';
export type { Payload } from './messages/transfers.ts';
export type { Mpi } from './mpi.ts';
export type { Objects } from './objects/objects.ts';
export type { Received } from './objects/receive.ts';
export type { PersistentCollective } from './persistent/persistent-collective.ts';
export type { WithHints } from './persistent/persistent-collectives.ts';
export type { TuningStatus } from './persistent/tuning.ts';
export { startAll, waitAll, waitAny } from './requests/many.ts';
export type { ResultOf, Waitable } from './requests/many.ts';
export type { PersistentRequest } from './requests/persistent.ts';
export type { Request } from './requests/request.ts';
export type { ShareOptions } from './share.ts';
export { settle } from './transparent/settle.ts';
