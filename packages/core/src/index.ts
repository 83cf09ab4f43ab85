export { MpiError } from '@tsmpi/component';
export type { Choice, ErrorCode, Hints, Job, PlanBuilder } from '@tsmpi/component';
export type { ProgressStats, Stats, TransparentStats, WindowStats } from '@tsmpi/pml';
export { attach } from './boot/attach.ts';
export type { AttachOptions, Attachment } from './boot/attach.ts';
export type { Reduced, Reducible } from './coll/reductions.ts';
export { defineOp } from './coll/operators.ts';
export type { Op, Operator, OperatorName, OperatorOptions } from './coll/operators.ts';
export type {
  AlltoallOptions,
  BlockOptions,
  CollectiveOptions,
  Counts,
  IntoOptions,
  OrderHint,
} from './coll/options.ts';
export type {
  CartCommunicator,
  CartOptions,
  Communicator,
  GraphCommunicator,
} from './api/communicator.ts';
export * from './base/constants.ts';
export type { ArrayType, Like, TypedArray } from './base/typed-arrays.ts';
export { init } from './boot/init.ts';
export type { InitOptions } from './boot/init.ts';
export type {
  AbortableReceiveOptions,
  ReceiveOptions,
  SendOptions,
  SendReceiveOptions,
} from './comm/message-options.ts';
export type { Envelope, ProbeStatus, Status } from './p2p/status.ts';
export { subarray, vector } from './datatype/strided.ts';
export type { SubarrayOptions, VectorOptions } from './datatype/strided.ts';
export { indexed } from './datatype/indexed.ts';
export type { IndexedOptions } from './datatype/indexed.ts';
export { struct } from './datatype/struct.ts';
export type { Payload, Strided, View } from './datatype/view.ts';
export { dimsCreate } from './comm/process-grid.ts';
export type { GraphOptions } from './exchange/graph.ts';
export type { MigrateOptions, Migrated } from './exchange/migrate.ts';
export type { Message } from './p2p/matched-probe.ts';
export type { PartitionedReceive } from './p2p/partitioned-receive.ts';
export type { PartitionedSend, Partitions } from './p2p/partitioned-send.ts';
export type { PartitionOptions } from './p2p/partitioning.ts';
export { registerClass } from './objects/classes.ts';
export type { ClassOptions } from './objects/classes.ts';
export type { ValueOp } from './objects/operators.ts';
export type { ElementOf, Window } from './api/window.ts';
export type {
  AccessOptions,
  FetchOptions,
  GetAccumulateOptions,
  LockOptions,
  TargetLayout,
  WindowOp,
} from './window/options.ts';
export type { FileBox, OpenOptions, ParallelFile } from './api/file.ts';
export type { Mpi } from './api/mpi.ts';
export type { SignalWatch } from './api/signal-watch.ts';
export type { Objects } from './objects/objects.ts';
export type { Received } from './objects/receive.ts';
export type { PersistentCollective } from './coll/persistent-collective.ts';
export type { WithHints } from './coll/options.ts';
export type { TuningStatus } from './coll/tuning.ts';
export { startAll, waitAll } from './request/wait.ts';
export { waitAny } from './request/wait-any.ts';
export { testAll, testAny, testSome, waitSome } from './request/wait-some.ts';
export type { Completed } from './request/wait-some.ts';
export type { CompoundRequest, ResultOf, Waitable } from './request/waitable.ts';
export type { PersistentRequest } from './request/persistent.ts';
export type { Request } from './request/request.ts';
export type { RankHandle, ShareOptions } from './api/share.ts';
export { settle } from './engine/settle.ts';
export type { Collectives, PersistentCollectives, PointToPoint } from './deprecated.ts';
export type { SpawnOptions } from './api/spawn.ts';
