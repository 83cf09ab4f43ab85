/** Turns the arguments of the neighbourhood collectives into calls. */
import { Flag } from '@tsmpi/pml/internal';
import { isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { Neighbors } from '../comm/neighbors.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { bytesOfCounts, checkOperand, setOutput } from './buffers.ts';
import { Call, CollectiveCode } from './call.ts';
import { ALLTOALL_OPTIONS, BLOCK_OPTIONS } from './options.ts';
import type { AlltoallOptions, BlockOptions } from './options.ts';
import { asArray } from './scalars.ts';
import type { Scalar } from './scalars.ts';

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Such a call is never in place. Its `blockBytes` stay 0, so that all ranks choose the same algorithm. */
function callOn(
  collective: CollectiveCode,
  name: string,
  data: Payload,
  algorithm: string | undefined,
): Call {
  const call = new Call(collective, name, algorithm);
  call.input = data;
  call.inPlaceOffset = NaN;
  call.flags = Flag.OutlastsMismatch;
  return call;
}

export function neighborAllgather(
  comm: CommState,
  name: string,
  given: Payload | Scalar,
  options: BlockOptions<TypedArray> | undefined,
): Call {
  comm.enter(name, options, BLOCK_OPTIONS);
  const data = asArray(comm, name, given);
  const { sources } = comm.neighbors as Neighbors;
  const { into, counts, algorithm } = options ?? {};
  const call = callOn(CollectiveCode.neighborAllgather, name, data, algorithm);
  const { BYTES_PER_ELEMENT: elementBytes } = data;
  if (counts !== undefined)
    call.outputBlocks = bytesOfCounts(
      comm,
      name,
      'counts',
      counts,
      sources.length,
      'sources',
      elementBytes,
    );
  const length = call.outputBlocks
    ? sum(call.outputBlocks) / elementBytes
    : sources.length * data.length;
  setOutput(comm, call, into, data, length);
  return call;
}

/** The length of the result without counts. A rank that sends nothing has only `into` to say it. */
function evenLength(comm: CommState, name: string, data: Payload, into: unknown): number {
  const { sources, destinations } = comm.neighbors as Neighbors;
  const refuse = (cause: string): never => comm.fail('ERR_MPI_COUNT', name, cause);
  if (data.length > 0 && data.length % destinations.length !== 0)
    refuse(
      `data's ${data.length} elements do not divide among ${destinations.length} destinations. Pass sendCounts.`,
    );
  if (destinations.length > 0) return (data.length / destinations.length) * sources.length;
  if (sources.length === 0) return 0;
  return (isTypedArray(into) || isView(into)) && into.length % sources.length === 0
    ? into.length
    : refuse(
        `a rank without destinations needs counts, or an into that divides among its ${sources.length} sources.`,
      );
}

export function neighborAlltoall(
  comm: CommState,
  name: string,
  data: Payload,
  options: AlltoallOptions<TypedArray> | undefined,
): Call {
  comm.enter(name, options, ALLTOALL_OPTIONS);
  checkOperand(comm, name, 'data', data);
  const { into, sendCounts, recvCounts, algorithm } = options ?? {};
  const call = callOn(CollectiveCode.neighborAlltoall, name, data, algorithm);
  if (sendCounts === undefined && recvCounts === undefined) {
    setOutput(comm, call, into, data, evenLength(comm, name, data, into));
    return call;
  }
  if (sendCounts === undefined || recvCounts === undefined)
    comm.fail('ERR_MPI_COUNT', name, 'pass both sendCounts and recvCounts, or neither.');
  const { sources, destinations } = comm.neighbors as Neighbors;
  const { BYTES_PER_ELEMENT: elementBytes } = data;
  call.inputBlocks = bytesOfCounts(
    comm,
    name,
    'sendCounts',
    sendCounts,
    destinations.length,
    'destinations',
    elementBytes,
  );
  call.outputBlocks = bytesOfCounts(
    comm,
    name,
    'recvCounts',
    recvCounts,
    sources.length,
    'sources',
    elementBytes,
  );
  const sent = sum(call.inputBlocks) / elementBytes;
  if (sent !== data.length)
    comm.fail(
      'ERR_MPI_COUNT',
      name,
      `sendCounts add up to ${sent}, but data has ${data.length} elements.`,
    );
  setOutput(comm, call, into, data, sum(call.outputBlocks) / elementBytes);
  return call;
}
