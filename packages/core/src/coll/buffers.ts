/** The checks on a collective's result array and on its counts. */
import { describeValue, messageOf } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';
import { arrayLike, typeName } from '../base/typed-arrays.ts';
import { wordsOf } from '../datatype/payloads.ts';
import { isView, modelOf } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import type { Call } from './call.ts';
import type { Counts } from './options.ts';

/** Checks an array or a view that is about to be used. */
export function checkOperand(
  comm: CommState,
  call: string,
  role: string,
  value: unknown,
): asserts value is Payload {
  comm.checkPayload(call, role, value as Payload);
  if (isView(value)) wordsOf(comm.engine, call, value, false);
}

/** Sets the call's result array: `into`, after checking it, or else a new array like `model`. */
export function setOutput(
  comm: CommState,
  call: Call,
  into: unknown,
  data: Payload,
  length: number,
): void {
  const model = modelOf(data);
  call.returns = 'array';
  if (into === undefined) {
    try {
      call.output = arrayLike(model, length);
    } catch (error) {
      const cause = `the result's ${length} elements cannot be allocated (${messageOf(error)}).`;
      comm.fail('ERR_MPI_NO_MEM', call.name, cause);
    }
    return;
  }
  checkOperand(comm, call.name, 'into', into);
  if (into.constructor !== model.constructor && typeName(modelOf(into)) !== typeName(model)) {
    const cause = `into is ${describeValue(modelOf(into))}, but data is ${describeValue(model)}.`;
    comm.fail('ERR_MPI_TYPE', call.name, cause);
  }
  if (into.length !== length) {
    comm.fail(
      'ERR_MPI_BUFFER',
      call.name,
      `the result has ${length} elements, but into has ${into.length}.`,
    );
  }
  call.output = into;
}

/** How an array divides among the ranks. */
export interface Blocks {
  /** In elements: the whole array, and where this rank's block starts and how long it is. */
  readonly total: number;
  readonly start: number;
  readonly length: number;
  /** The bytes of each rank's block. Undefined if the call gives no counts. */
  readonly bytes: readonly number[] | undefined;
}

/** Checks that `counts` has a whole number for each of `size` owners, and returns the blocks' bytes. */
export function bytesOfCounts(
  comm: CommState,
  call: string,
  role: string,
  counts: Counts,
  size: number,
  owners: string,
  elementBytes: number,
): number[] {
  if (typeof counts !== 'object' || (counts as Counts | null)?.length !== size) {
    const cause = `${role} must be an array with a count for each of the ${size} ${owners}.`;
    comm.fail('ERR_MPI_COUNT', call, cause);
  }
  const bytes = new Array<number>(size);
  for (let owner = 0; owner < size; owner++) {
    const count = counts[owner];
    if (!Number.isSafeInteger(count) || count < 0) {
      const cause = `${role}[${owner}] must be a whole number from 0, not ${describeValue(count)}.`;
      comm.fail('ERR_MPI_COUNT', call, cause);
    }
    bytes[owner] = count * elementBytes;
  }
  return bytes;
}

/** The blocks that `counts` gives, or else blocks of `length` elements. `role` names the counts. */
export function blocksOf(
  comm: CommState,
  call: Call,
  role: string,
  counts: Counts | undefined,
  length: number,
  elementBytes: number,
): Blocks {
  const { rank, size } = comm.group;
  if (counts === undefined)
    return { total: length * size, start: length * rank, length, bytes: undefined };
  const bytes = bytesOfCounts(comm, call.name, role, counts, size, 'ranks', elementBytes);
  let total = 0;
  let start = 0;
  for (let owner = 0; owner < size; owner++) {
    if (owner === rank) start = total;
    total += counts[owner];
  }
  return { total, start, length: counts[rank], bytes };
}

/** The blocks of an array that holds one for each rank. */
export function divide(
  comm: CommState,
  call: Call,
  data: Payload,
  role: string,
  counts: Counts | undefined,
): Blocks {
  const { size } = comm.group;
  const length = Math.floor(data.length / size);
  const blocks = blocksOf(comm, call, role, counts, length, data.BYTES_PER_ELEMENT);
  if (blocks.total === data.length) return blocks;
  const cause =
    counts === undefined
      ? `data's ${data.length} elements do not divide among ${size} ranks. Pass ${role}.`
      : `${role} add up to ${blocks.total}, but data has ${data.length} elements.`;
  return comm.fail('ERR_MPI_COUNT', call.name, cause);
}
