/** The local steps of `Communicator.split`, before and after its allgather. */
import { describeValue } from '@tsmpi/component';
import { Group } from '../base/group.ts';
import { CommState } from './comm-state.ts';

/** Checks the arguments, and returns what this rank tells the others: color, key and next free context. */
export function splitEntry(comm: CommState, color: number | undefined, key: number): Float64Array {
  comm.enter('split', undefined, []);
  if (color !== undefined && !Number.isSafeInteger(color)) {
    comm.fail(
      'ERR_MPI_ARG',
      'split',
      `the color must be a whole number or undefined, not ${describeValue(color)}.`,
    );
  }
  if (!Number.isFinite(key)) {
    comm.fail(
      'ERR_MPI_ARG',
      'split',
      `the key must be a finite number, not ${describeValue(key)}.`,
    );
  }
  return Float64Array.of(color ?? NaN, key, comm.engine.nextContext);
}

/** Makes the communicator of one color from all ranks' entries, in a context that no member has used. */
export function splitByColor(
  { engine, group }: CommState,
  color: number,
  all: Float64Array,
): CommState {
  const joined = Array.from(group.members, (member, rank) => {
    const [theirs, order, context] = all.subarray(3 * rank);
    return { member, color: theirs, order, context };
  })
    .filter((other) => other.color === color)
    .sort((one, other) => one.order - other.order);
  const members = Int32Array.from(joined, ({ member }) => member);
  const context = joined.reduce((max, other) => Math.max(max, other.context), 0);
  return new CommState(engine, new Group(members, engine.rank), context | 0);
}
