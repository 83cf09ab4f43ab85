/** Turns the arguments of the collectives that only move data into calls. */
import { Flag } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { Payload } from '../datatype/view.ts';
import { blocksOf, checkOperand, divide, setOutput } from './buffers.ts';
import type { Blocks } from './buffers.ts';
import { Call, CollectiveCode } from './call.ts';
import { ALLTOALL_OPTIONS, BLOCK_OPTIONS, COLLECTIVE_OPTIONS } from './options.ts';
import type { AlltoallOptions, BlockOptions, CollectiveOptions } from './options.ts';
import { asArray, isScalar } from './scalars.ts';
import type { Scalar } from './scalars.ts';

// The blocking calls that may return early take `hints` too.
const BCAST_HINT_OPTIONS = [...COLLECTIVE_OPTIONS, 'hints'];
const BLOCK_HINT_OPTIONS = [...BLOCK_OPTIONS, 'hints'];
const ALLTOALL_HINT_OPTIONS = [...ALLTOALL_OPTIONS, 'hints'];

export function barrier(comm: CommState, name: string, options?: CollectiveOptions): Call {
  comm.enter(name, options, COLLECTIVE_OPTIONS);
  return new Call(CollectiveCode.barrier, name, options?.algorithm);
}

export function bcast(
  comm: CommState,
  name: string,
  given: Payload | Scalar,
  root: number,
  options?: CollectiveOptions,
): Call {
  comm.enter(name, options, name === 'bcast' ? BCAST_HINT_OPTIONS : COLLECTIVE_OPTIONS);
  const data = asArray(comm, name, given);
  const call = new Call(CollectiveCode.bcast, name, options?.algorithm);
  call.root = comm.root(name, root);
  call.output = data;
  call.blockBytes = data.byteLength;
  call.returns = isScalar(given) ? (typeof given as Call['returns']) : 'array';
  return call;
}

/** Serves `allgather` too, which has no root. */
export function gather(
  comm: CommState,
  collective: CollectiveCode.gather | CollectiveCode.allgather,
  name: string,
  given: Payload | Scalar,
  root: number,
  options?: BlockOptions<TypedArray>,
): Call {
  comm.enter(name, options, name === 'allgather' ? BLOCK_HINT_OPTIONS : BLOCK_OPTIONS);
  const data = asArray(comm, name, given);
  const { rank, size } = comm.group;
  const call = new Call(collective, name, options?.algorithm);
  call.root = comm.root(name, root);
  const counts = options?.counts;
  const blocks = blocksOf(comm, call, 'counts', counts, data.length, data.BYTES_PER_ELEMENT);
  if (blocks.length !== data.length) {
    comm.fail(
      'ERR_MPI_COUNT',
      name,
      `counts[${rank}] is ${blocks.length}, but data has ${data.length} elements.`,
    );
  }

  call.input = data;
  call.outputBlocks = blocks.bytes;
  call.blockBytes = (blocks.total * data.BYTES_PER_ELEMENT) / size;
  if (collective === CollectiveCode.allgather || rank === root) {
    setOutput(comm, call, options?.into, data, blocks.total);
    call.inPlaceOffset = blocks.start * data.BYTES_PER_ELEMENT;
  }
  return call;
}

/** For a call that divides its input and gives each rank its own block of something. */
export function takeOwnBlock(
  comm: CommState,
  call: Call,
  data: Payload,
  options?: BlockOptions<TypedArray>,
): Blocks {
  const blocks = divide(comm, call, data, 'counts', options?.counts);
  setOutput(comm, call, options?.into, data, blocks.length);
  call.input = data;
  call.inputBlocks = blocks.bytes;
  call.blockBytes = data.byteLength / comm.group.size;
  call.inPlaceOffset = -blocks.start * data.BYTES_PER_ELEMENT;
  return blocks;
}

export function scatter(
  comm: CommState,
  name: string,
  data: Payload | undefined,
  root: number,
  options?: BlockOptions<TypedArray>,
): Call {
  comm.enter(name, options, BLOCK_OPTIONS);
  const call = new Call(CollectiveCode.scatter, name, options?.algorithm);
  call.root = comm.root(name, root);
  if (comm.group.rank === root) {
    checkOperand(comm, name, 'data', data);
    takeOwnBlock(comm, call, data, options);
    return call;
  }

  const { into, counts } = options ?? {};
  if (into === undefined) {
    comm.fail('ERR_MPI_BUFFER', name, 'away from the root, pass { into } to say what is received.');
  }
  checkOperand(comm, name, 'into', into);
  const blocks = blocksOf(comm, call, 'counts', counts, into.length, into.BYTES_PER_ELEMENT);
  setOutput(comm, call, into, into, blocks.length);
  call.inputBlocks = blocks.bytes;
  call.blockBytes = (blocks.total * into.BYTES_PER_ELEMENT) / comm.group.size;
  return call;
}

export function alltoall(
  comm: CommState,
  name: string,
  data: Payload,
  options?: AlltoallOptions<TypedArray>,
): Call {
  comm.enter(name, options, name === 'alltoall' ? ALLTOALL_HINT_OPTIONS : ALLTOALL_OPTIONS);
  checkOperand(comm, name, 'data', data);
  const call = new Call(CollectiveCode.alltoall, name, options?.algorithm);
  const sendCounts = options?.sendCounts;
  const recvCounts = options?.recvCounts;
  if ((sendCounts === undefined) !== (recvCounts === undefined)) {
    comm.fail('ERR_MPI_COUNT', name, 'pass both sendCounts and recvCounts, or neither.');
  }
  const sent = divide(comm, call, data, 'sendCounts', sendCounts);
  const received =
    recvCounts === undefined
      ? sent
      : blocksOf(comm, call, 'recvCounts', recvCounts, 0, data.BYTES_PER_ELEMENT);
  if (sent.length !== received.length) {
    const cause = `this rank sends itself ${sent.length} elements, but expects ${received.length}.`;
    comm.fail('ERR_MPI_COUNT', name, cause);
  }

  setOutput(comm, call, options?.into, data, received.total);
  call.input = data;
  if (sendCounts !== undefined) call.flags |= Flag.OutlastsMismatch;
  call.inputBlocks = sent.bytes;
  call.outputBlocks = received.bytes;
  call.blockBytes = sendCounts === undefined ? sent.length * data.BYTES_PER_ELEMENT : 0;
  // If the arrays differ in length, the call is in place when the shorter is this rank's block of
  // the longer.
  if (sent.total !== received.total) {
    const isOwnBlock = Math.min(sent.total, received.total) === sent.length;
    call.inPlaceOffset = isOwnBlock ? (received.start - sent.start) * data.BYTES_PER_ELEMENT : NaN;
  }
  return call;
}
