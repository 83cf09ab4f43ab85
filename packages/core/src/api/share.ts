/** `mpi.share`: the parent's side of attaching a worker thread to a rank. */
import { describeValue } from '@tsmpi/component';
import type { Job, Layout } from '@tsmpi/component';
import type { SpawnLayout } from '../coll/planner.ts';
import type { Resources } from '../coll/resources.ts';
import type { Communicator } from './communicator.ts';
import { className, isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { PartitionMarks, PartitionedSend } from '../p2p/partitioned-send.ts';

/** The part of a rank's configuration that a thread which attaches must have too. */
export interface ThreadConfig {
  /** The rank's collective algorithms, for the thread to compare with its own. */
  readonly digest: Readonly<Record<string, string>>;
  /** The parameters that affect the choice of algorithms. */
  readonly params: Readonly<Record<string, unknown>>;
  /** Whether `--check` is on. */
  readonly checks: boolean;
  /** The parameter `pml_direct_arrays`. */
  readonly directArrays: boolean;
}

/** An array from `alloc`, identified by the number of its heap block. */
export interface SharedArray {
  readonly block: number;
  readonly type: string;
  readonly byteOffset: number;
  readonly length: number;
}

/** What `mpi.share` returns. It can be posted to a worker thread, or passed as its `workerData`. */
export interface RankHandle {
  /** The rank in the world. */
  readonly rank: number;
  /** @internal */ readonly engine: string;
  /** @internal */ readonly job: Job;
  /** @internal */ readonly protocolNames: readonly string[];
  /** @internal */ readonly contexts: Int32Array;
  /** @internal */ readonly layout: Layout;
  /** @internal */ readonly spawnLayouts: readonly SpawnLayout[];
  /** @internal */ readonly resources: Resources;
  /** @internal */ readonly config: ThreadConfig;
  /** @internal */ readonly members: Int32Array;
  /** @internal */ readonly context: number;
  /** @internal */ readonly sequence: Int32Array;
  /** @internal */ readonly arrays: readonly SharedArray[];
  /** @internal */ readonly partitioned: readonly PartitionMarks[];
}

export interface ShareOptions {
  /** The communicator that the worker gets. The default is the world. */
  readonly comm?: Communicator;
  /**
   * Arrays from `alloc` to share with the worker; posting one would copy it. They then stay
   * allocated until `free`.
   */
  readonly arrays?: readonly TypedArray[];
  /** Requests from `psendInit`, whose partitions the worker can then mark as ready. */
  readonly partitioned?: readonly PartitionedSend[];
}

function inSharedMemory(counter: Int32Array): Int32Array {
  if (counter.buffer instanceof SharedArrayBuffer) return counter;
  const shared = new Int32Array(new SharedArrayBuffer(counter.byteLength));
  shared.set(counter);
  return shared;
}

function describeArray(engine: RankEngine, array: TypedArray, index: number): SharedArray {
  const block = isTypedArray(array) ? engine.heap.blockOf(array.buffer) : 0;
  if (block === 0) {
    engine.fail(
      'ERR_MPI_BUFFER',
      'share',
      `array ${index} does not come from alloc, or has been freed. An array on a SharedArrayBuffer can be posted as it is.`,
    );
  }
  const type = className(array);
  return { block, type, byteOffset: array.byteOffset, length: array.length };
}

export function shareRank(
  world: Communicator,
  job: Job,
  config: ThreadConfig,
  options: ShareOptions,
): RankHandle {
  world.state.enter('share', options, ['comm', 'arrays', 'partitioned']);
  const { engine } = world.state;
  const { comm = world, arrays = [], partitioned = [] } = options;
  if ((comm as Partial<Communicator> | null)?.state?.engine !== engine)
    engine.fail(
      'ERR_MPI_COMM',
      'share',
      `comm must be a communicator, not ${describeValue(comm)}.`,
    );
  if (!Array.isArray(arrays))
    engine.fail('ERR_MPI_ARG', 'share', `arrays must be a list, not ${describeValue(arrays)}.`);
  const marks = Array.isArray(partitioned)
    ? Array.from(partitioned as (PartitionedSend | undefined)[], (send) => send?.marks)
    : [undefined];
  if (marks.includes(undefined))
    engine.fail('ERR_MPI_ARG', 'share', 'partitioned must list requests that psendInit has made.');
  const { state } = comm;
  const { planner } = comm.shared;
  state.enter('share', undefined, []);
  const shared = options.arrays?.map((array, index) => describeArray(engine, array, index)) ?? [];
  for (const { buffer } of options.arrays ?? []) engine.heap.retain(buffer);
  state.disownContexts();
  return {
    rank: engine.rank,
    engine: engine.share(state.group.members),
    job,
    protocolNames: engine.protocolNames,
    contexts: (engine.contexts = inSharedMemory(engine.contexts)),
    layout: planner.layout,
    spawnLayouts: planner.spawnLayouts,
    resources: planner.resources,
    config,
    members: state.group.members,
    context: state.buffers.context,
    sequence: (state.sequence = inSharedMemory(state.sequence)),
    arrays: shared,
    partitioned: marks as PartitionMarks[],
  };
}
