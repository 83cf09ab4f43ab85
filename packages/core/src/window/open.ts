/** The collective call that makes a window. */
import { describeValue, messageOf } from '@tsmpi/component';
import {
  TypeAndLength,
  arrayOn,
  className,
  describeElement,
  isCount,
  isTypedArray,
  typeAndLength,
} from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { CollectiveCode } from '../coll/call.ts';
import type { CommState } from '../comm/comm-state.ts';
import { waitUntilUnprotected } from '../engine/memory.ts';
import { NativeWindow } from '../engine/native-window.ts';
import { agree, attempt } from '../exchange/agreement.ts';
import type { Members } from '../exchange/agreement.ts';
import { modelFor } from '../exchange/sparse-alltoall.ts';
import type { OscStack } from './osc-stack.ts';
import { WindowState } from './window-state.ts';
import type { OwnPart } from './window-state.ts';

const CALL = 'window';

function allocate(comm: CommState, type: unknown, length: unknown): TypedArray {
  const model = modelFor(comm, CALL, type);
  if (!isCount(length))
    comm.fail(
      'ERR_MPI_COUNT',
      CALL,
      `the length must be a whole number from 0, not ${describeValue(length)}.`,
    );
  const bytes = length * model.BYTES_PER_ELEMENT;
  try {
    const memory = comm.engine.heap.allocate(bytes);
    return arrayOn(memory, className(model), 0, length);
  } catch (error) {
    return comm.fail(
      'ERR_MPI_NO_MEM',
      CALL,
      `${bytes} bytes cannot be allocated: ${messageOf(error)}.`,
    );
  }
}

function expose(
  comm: CommState,
  osc: OscStack | undefined,
  source: unknown,
  length: unknown,
): OwnPart {
  if (!osc) comm.fail('ERR_MPI_STATE', CALL, "only a rank's own thread can have windows.");
  if (osc.isEmpty)
    comm.fail(
      'ERR_MPI_COMPONENT',
      CALL,
      'the stack has no osc component. Add those of @tsmpi/osc.',
    );
  const isAllocated = !isTypedArray(source);
  if (!isAllocated && length !== undefined)
    comm.fail('ERR_MPI_ARG', CALL, 'it takes a type and a length, or an array alone.');
  const array = isAllocated ? allocate(comm, source, length) : source;
  const memory = isAllocated ? array : comm.retainBuffer(CALL, 'the array', array);
  waitUntilUnprotected(memory);
  const element = typeAndLength(array) & TypeAndLength.TypeMask;
  const native = new NativeWindow(comm.engine, comm.group, memory, element, osc.policy);
  return { array, memory, isAllocated, element, native, osc };
}

function checkTypes({ comm, collectives }: Members, { element }: OwnPart): void {
  const own = Int32Array.of(element, -element);
  const [highest, lowest] = collectives.call<Int32Array>(
    CollectiveCode.allreduce,
    own,
    'max',
    0,
    undefined,
    true,
  );
  if (highest !== -lowest)
    comm.fail(
      'ERR_MPI_TYPE',
      CALL,
      `the ranks must pass one type, but one has ${describeElement(-lowest)} and another ${describeElement(highest)}.`,
    );
}

/** `members` is a communicator for the window alone. If any rank refuses the call, all throw. */
export function openWindow(
  members: Members,
  osc: OscStack | undefined,
  source: unknown,
  length: unknown,
): WindowState {
  const { comm, collectives } = members;
  const own = attempt(() => expose(comm, osc, source, length));
  try {
    const part = agree(members, CALL, own);
    checkTypes(members, part);
    const { native } = part;
    const offered = native.cards((rank) => part.osc.registers({ rank, ...native.routeTo(rank) }));
    const cards = collectives.call<Uint8Array>(
      CollectiveCode.alltoall,
      offered,
      undefined,
      0,
      undefined,
      true,
    );
    return new WindowState(members, part, cards);
  } catch (error) {
    if ('value' in own) own.value.native.close();
    comm.free();
    throw error;
  }
}
