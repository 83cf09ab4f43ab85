/** The parent's half of attaching a worker thread to a rank. */
import { describeValue } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';
import type { RankHandle, SharedArray } from '../boot/attach.ts';
import type { Communicator } from './communicator.ts';
import { isTypedArray, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { algorithmTerms } from '../boot/modex.ts';
import type { Runtime } from '../engine/rank-engine.ts';

export interface ShareOptions {
  /** The default is the world. */
  readonly comm?: Communicator;
  /** Arrays from `alloc`, which a worker cannot be sent in any other way. They then last until `free`. */
  readonly arrays?: readonly TypedArray[];
}

function inSharedMemory(counter: Int32Array): Int32Array {
  if (counter.buffer instanceof SharedArrayBuffer) return counter;
  const shared = new Int32Array(new SharedArrayBuffer(counter.byteLength));
  shared.set(counter);
  return shared;
}

function describeArray(runtime: Runtime, array: TypedArray, index: number): SharedArray {
  const block = isTypedArray(array) ? runtime.engine.native.serialOf(array.buffer) : 0;
  if (block === 0) {
    runtime.fail(
      'ERR_MPI_BUFFER',
      'share',
      `array ${index} does not come from alloc, or has been freed. An array on a SharedArrayBuffer can be posted as it is.`,
    );
  }
  const type = Buffer.isBuffer(array) ? 'Buffer' : typeName(array);
  return { block, type, byteOffset: array.byteOffset, length: array.length };
}

export function shareRank(world: Communicator, job: Job, options: ShareOptions): RankHandle {
  world.channel.enter('share', options, ['comm', 'arrays']);
  const { runtime } = world.channel;
  const { comm = world, arrays = [] } = options;
  if ((comm as Partial<Communicator> | null)?.channel?.runtime !== runtime)
    runtime.fail(
      'ERR_MPI_COMM',
      'share',
      `comm must be a communicator, not ${describeValue(comm)}.`,
    );
  if (!Array.isArray(arrays))
    runtime.fail('ERR_MPI_ARG', 'share', `arrays must be a list, not ${describeValue(arrays)}.`);
  const { channel, planner } = comm;
  channel.enter('share', undefined, []);
  const shared = options.arrays?.map((array, index) => describeArray(runtime, array, index)) ?? [];
  for (const { buffer } of options.arrays ?? []) runtime.sharedBuffers.add(buffer);
  return {
    rank: runtime.rank,
    engine: runtime.engine.share(channel.group.members),
    job,
    protocolNames: runtime.protocolNames,
    contexts: (runtime.contexts = inSharedMemory(runtime.contexts)),
    layout: planner.layout,
    resources: planner.resources,
    terms: algorithmTerms(planner.stack),
    params: planner.stack.algorithmParams,
    checks: runtime.checker !== undefined,
    members: channel.group.members,
    context: channel.buffers.context,
    sequence: (channel.sequence = inSharedMemory(channel.sequence)),
    arrays: shared,
  };
}
