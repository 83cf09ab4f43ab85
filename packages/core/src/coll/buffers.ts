/** The checks on a collective's result array and on its counts. */
import { describeValue, messageOf } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';
import { arrayLike, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { Call } from './call.ts';
import type { Counts } from './options.ts';

/** Gives the call its result: `into` if that suits, or else a new array like `model`. */
export function setOutput(
  comm: CommState,
  call: Call,
  into: unknown,
  model: TypedArray,
  length: number,
): void {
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
  comm.checkArray(call.name, 'into', into);
  if (typeName(into) !== typeName(model)) {
    const cause = `into is ${describeValue(into)}, but data is ${describeValue(model)}.`;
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

/** How an array divides among the ranks, in elements. */
export interface Blocks {
  readonly total: number;
  /** This rank's block. */
  readonly start: number;
  readonly length: number;
  /** Undefined where all are alike. */
  readonly counts?: readonly number[];
}

export function evenBlocks({ group }: CommState, length: number): Blocks {
  return { total: length * group.size, start: length * group.rank, length, counts: undefined };
}

export function countedBlocks(comm: CommState, call: Call, role: string, given: Counts): Blocks {
  const { rank, size } = comm.group;
  if (typeof given !== 'object' || (given as Counts | null)?.length !== size) {
    comm.fail(
      'ERR_MPI_COUNT',
      call.name,
      `${role} must be an array with a count for each of the ${size} ranks.`,
    );
  }
  const counts = Array.from(given);
  const wrong = counts.findIndex((count) => !Number.isSafeInteger(count) || count < 0);
  if (wrong >= 0) {
    const cause = `${role}[${wrong}] must be a whole number from 0, not ${describeValue(counts[wrong])}.`;
    comm.fail('ERR_MPI_COUNT', call.name, cause);
  }
  const sum = (part: number[]): number => part.reduce((total, count) => total + count, 0);
  return { total: sum(counts), start: sum(counts.slice(0, rank)), length: counts[rank], counts };
}

/** The blocks of an array that holds one for each rank. */
export function divide(
  comm: CommState,
  call: Call,
  data: TypedArray,
  role: string,
  counts: Counts | undefined,
): Blocks {
  const { size } = comm.group;
  if (counts === undefined) {
    if (data.length % size === 0) return evenBlocks(comm, data.length / size);
    const cause = `data's ${data.length} elements do not divide among ${size} ranks. Pass ${role}.`;
    return comm.fail('ERR_MPI_COUNT', call.name, cause);
  }
  const blocks = countedBlocks(comm, call, role, counts);
  if (blocks.total !== data.length) {
    comm.fail(
      'ERR_MPI_COUNT',
      call.name,
      `${role} add up to ${blocks.total}, but data has ${data.length} elements.`,
    );
  }
  return blocks;
}

export function inBytes({ counts }: Blocks, model: TypedArray): number[] | undefined {
  return counts?.map((count) => count * model.BYTES_PER_ELEMENT);
}
