/** How a rank's bad arguments reach the others, so that none of them waits for it. */
import { MpiError, messageOf } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { CollectiveCode } from '../coll/call.ts';
import type { Collectives } from '../coll/collectives.ts';
import type { CommState } from '../comm/comm-state.ts';

/** One communicator, as the calls that are made of other calls need it. */
export interface Members {
  readonly comm: CommState;
  readonly collectives: Collectives;
}

/** What a step has given, or what it has thrown. */
export type Attempt<Value> = { readonly value: Value } | { readonly error: unknown };

export function attempt<Value>(step: () => Value): Attempt<Value> {
  try {
    return { value: step() };
  } catch (error) {
    return { error };
  }
}

export function valueOf<Value>(own: Attempt<Value>): Value {
  if ('error' in own) throw own.error;
  return own.value;
}

const MAX_TEXT_BYTES = 1024;

/** All ranks call it once they know that `rank` has failed. Each throws its own error, or else one that quotes that rank's. */
export function throwEverywhere(
  { comm, collectives }: Members,
  call: string,
  rank: number,
  own: Attempt<unknown>,
): never {
  const text = Buffer.alloc(MAX_TEXT_BYTES);
  if ('error' in own)
    text.write(
      `${own.error instanceof MpiError ? own.error.code : 'ERR_MPI_ARG'} ${messageOf(own.error)}`,
    );
  collectives.call(CollectiveCode.bcast, text, undefined, rank, undefined, true);
  if ('error' in own) throw own.error;
  const [, code, message] = /^(\w+) (?:\S+ on rank \d+: )?([^\0]*)/.exec(text.toString()) ?? [];
  return comm.fail(code as ErrorCode, call, `rank ${rank} has refused the call: ${message}`);
}

/** All ranks call it. It returns the value if every rank has one, and otherwise throws on all of them. */
export function agree<Value>(members: Members, call: string, own: Attempt<Value>): Value {
  const { rank, size } = members.comm.group;
  const first = members.collectives.call<number>(
    CollectiveCode.allreduce,
    'error' in own ? rank : size,
    'min',
    0,
    undefined,
    true,
  );
  return first < size || 'error' in own ? throwEverywhere(members, call, first, own) : own.value;
}
