/** Checks the arguments of any collective, and throws for those that are wrong. */
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { CollectiveCode } from './call.ts';
import type { Call } from './call.ts';
import { alltoall, barrier, bcast, gather, scatter } from './data-movement.ts';
import { describeWithLayouts, hasLayouts } from './layout-call.ts';
import { neighborAllgather, neighborAlltoall } from './neighborhood.ts';
import { reduce, reduceScatter } from './reductions.ts';
import type { ScalarScratch } from './reductions.ts';

/** A collective's arguments, as the program has given them. */
export interface CallArguments {
  readonly collective: CollectiveCode;
  /** The method's name. */
  readonly name: string;
  readonly data: unknown;
  readonly op: unknown;
  readonly root: number;
  readonly options: object | undefined;
}

/** A blocking reduction of a single value works in `scratch`. */
export function describe(comm: CommState, given: CallArguments, scratch?: ScalarScratch): Call {
  return given.collective !== CollectiveCode.barrier && hasLayouts(given.data, given.options)
    ? describeLaidOut(comm, given)
    : describePlain(comm, given, scratch);
}

/** A function of its own, since V8 would otherwise allocate the closure's variables in every call. */
function describeLaidOut(
  comm: CommState,
  { collective, name, data, op, root, options }: CallArguments,
): Call {
  return describeWithLayouts(comm, collective, name, data, root, options, (operand, rest) =>
    describePlain(comm, { collective, name, data: operand, op, root, options: rest }),
  );
}

function describePlain(
  comm: CommState,
  { collective, name, data, op, root, options }: CallArguments,
  scratch?: ScalarScratch,
): Call {
  const array = data as TypedArray;
  switch (collective) {
    case CollectiveCode.barrier:
      return barrier(comm, name, options);
    case CollectiveCode.bcast:
      return bcast(comm, name, array, root, options);
    case CollectiveCode.reduceScatter:
      return reduceScatter(comm, name, array, op, options);
    case CollectiveCode.gather:
    case CollectiveCode.allgather:
      return gather(comm, collective, name, array, root, options);
    case CollectiveCode.scatter:
      return scatter(comm, name, array, root, options);
    case CollectiveCode.alltoall:
      return alltoall(comm, name, array, options);
    case CollectiveCode.neighborAllgather:
      return neighborAllgather(comm, name, array, options);
    case CollectiveCode.neighborAlltoall:
      return neighborAlltoall(comm, name, array, options);
    default:
      return reduce(comm, collective, name, array, op, root, options, scratch);
  }
}
