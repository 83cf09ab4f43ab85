/** Turns the arguments of the collectives that only move data into calls. */
import type { Channel } from '../comm/comm-state.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { countedBlocks, divide, evenBlocks, inBytes, setOutput } from './buffers.ts';
import type { Blocks } from './buffers.ts';
import { Call } from './call.ts';
import { ALLTOALL_OPTIONS, BLOCK_OPTIONS, COLLECTIVE_OPTIONS } from './options.ts';
import type { AlltoallOptions, BlockOptions, CollectiveOptions } from './options.ts';

export function barrier(channel: Channel, name: string, options?: CollectiveOptions): Call {
  channel.enter(name, options, COLLECTIVE_OPTIONS);
  return new Call('barrier', name, options?.algorithm);
}

export function bcast(
  channel: Channel,
  name: string,
  data: TypedArray,
  root: number,
  options?: CollectiveOptions,
): Call {
  channel.enter(name, options, COLLECTIVE_OPTIONS);
  channel.checkArray(name, 'data', data);
  const call = new Call('bcast', name, options?.algorithm);
  call.root = channel.root(name, root);
  call.output = data;
  call.blockBytes = data.byteLength;
  call.returns = 'array';
  return call;
}

/** Serves `allgather` too, which has no root. */
export function gather(
  channel: Channel,
  collective: 'gather' | 'allgather',
  name: string,
  data: TypedArray,
  root: number,
  options?: BlockOptions<TypedArray>,
): Call {
  channel.enter(name, options, BLOCK_OPTIONS);
  channel.checkArray(name, 'data', data);
  const { rank, size } = channel.group;
  const call = new Call(collective, name, options?.algorithm);
  call.root = channel.root(name, root);
  const counts = options?.counts;
  const blocks =
    counts === undefined
      ? evenBlocks(channel, data.length)
      : countedBlocks(channel, call, 'counts', counts);
  if (blocks.length !== data.length) {
    channel.fail(
      'ERR_MPI_COUNT',
      name,
      `counts[${rank}] is ${blocks.length}, but data has ${data.length} elements.`,
    );
  }

  call.input = data;
  call.outputBlocks = inBytes(blocks, data);
  call.blockBytes = (blocks.total * data.BYTES_PER_ELEMENT) / size;
  if (collective === 'allgather' || rank === root) {
    setOutput(channel, call, options?.into, data, blocks.total);
    call.inPlaceOffset = blocks.start * data.BYTES_PER_ELEMENT;
  }
  return call;
}

/** For a call that divides its input and gives each rank its own block of something. */
export function takeOwnBlock(
  channel: Channel,
  call: Call,
  data: TypedArray,
  options?: BlockOptions<TypedArray>,
): Blocks {
  const blocks = divide(channel, call, data, 'counts', options?.counts);
  setOutput(channel, call, options?.into, data, blocks.length);
  call.input = data;
  call.inputBlocks = inBytes(blocks, data);
  call.blockBytes = data.byteLength / channel.group.size;
  call.inPlaceOffset = -blocks.start * data.BYTES_PER_ELEMENT;
  return blocks;
}

export function scatter(
  channel: Channel,
  name: string,
  data: TypedArray | undefined,
  root: number,
  options?: BlockOptions<TypedArray>,
): Call {
  channel.enter(name, options, BLOCK_OPTIONS);
  const call = new Call('scatter', name, options?.algorithm);
  call.root = channel.root(name, root);
  if (channel.group.rank === root) {
    channel.checkArray(name, 'data', data);
    takeOwnBlock(channel, call, data, options);
    return call;
  }

  const { into, counts } = options ?? {};
  if (into === undefined) {
    channel.fail(
      'ERR_MPI_BUFFER',
      name,
      'away from the root, pass { into } to say what is received.',
    );
  }
  channel.checkArray(name, 'into', into);
  const blocks =
    counts === undefined
      ? evenBlocks(channel, into.length)
      : countedBlocks(channel, call, 'counts', counts);
  setOutput(channel, call, into, into, blocks.length);
  call.inputBlocks = inBytes(blocks, into);
  call.blockBytes = (blocks.total * into.BYTES_PER_ELEMENT) / channel.group.size;
  return call;
}

export function alltoall(
  channel: Channel,
  name: string,
  data: TypedArray,
  options?: AlltoallOptions<TypedArray>,
): Call {
  channel.enter(name, options, ALLTOALL_OPTIONS);
  channel.checkArray(name, 'data', data);
  const call = new Call('alltoall', name, options?.algorithm);
  const { into, sendCounts, recvCounts } = options ?? {};
  if ((sendCounts === undefined) !== (recvCounts === undefined)) {
    channel.fail('ERR_MPI_COUNT', name, 'pass both sendCounts and recvCounts, or neither.');
  }
  const sent = divide(channel, call, data, 'sendCounts', sendCounts);
  const received =
    recvCounts === undefined ? sent : countedBlocks(channel, call, 'recvCounts', recvCounts);
  if (sent.length !== received.length) {
    const cause = `this rank sends itself ${sent.length} elements, but expects ${received.length}.`;
    channel.fail('ERR_MPI_COUNT', name, cause);
  }

  setOutput(channel, call, into, data, received.total);
  call.input = data;
  call.inputBlocks = inBytes(sent, data);
  call.outputBlocks = inBytes(received, data);
  call.blockBytes = sendCounts === undefined ? sent.length * data.BYTES_PER_ELEMENT : 0;
  // Of arrays that differ in length, the shorter is in place as this rank's block of the longer.
  if (sent.total !== received.total) {
    const isOwnBlock = Math.min(sent.total, received.total) === sent.length;
    call.inPlaceOffset = isOwnBlock ? (received.start - sent.start) * data.BYTES_PER_ELEMENT : NaN;
  }
  return call;
}
