/** Makes the argument checks of a collective call fail on all ranks, if they fail on any. */
import { MpiError, messageOf } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import type { Communicator } from '@tsmpi/core';
import type { Checks } from './checks.ts';

type Outcome<Value> =
  { readonly value: Value } | { readonly code: ErrorCode; readonly message: string };

/**
 * Runs `check` on each rank, and returns what it has returned on all of them, by rank. If it throws
 * on one rank, this throws on all, so that none goes on to wait for that one.
 */
export function checkOnAll<Value>(checks: Checks, comm: Communicator, check: () => Value): Value[] {
  let own: Outcome<Value>;
  try {
    own = { value: check() };
  } catch (error) {
    const code = error instanceof MpiError ? error.code : 'ERR_MPI_ARG';
    comm.objects.allgather<Outcome<Value>>({ code, message: messageOf(error) });
    throw error;
  }
  return comm.objects
    .allgather<Outcome<Value>>(own)
    .map((outcome) =>
      'value' in outcome
        ? outcome.value
        : checks.fail(outcome.code, `another rank has refused the call. ${outcome.message}`),
    );
}

/** As `checkOnAll`, but it returns only this rank's value, and so takes no memory for each rank. */
export function checkEach<Value>(checks: Checks, comm: Communicator, check: () => Value): Value {
  let [value, failure]: [Value?, { error: unknown }?] = [];
  try {
    value = check();
  } catch (error) {
    failure = { error };
  }
  if (!comm.allreduce(failure !== undefined, 'lor')) return value as Value;
  return checkOnAll(checks, comm, () => {
    if (failure) throw failure.error;
  }) as never;
}

/** Fails unless all ranks' values are equal. `values` is indexed by rank. */
export function requireSame(checks: Checks, what: string, values: readonly unknown[]): void {
  const texts = values.map((value) => JSON.stringify(value));
  const rank = texts.findIndex((text) => text !== texts[0]);
  if (rank >= 0)
    checks.fail(
      'ERR_MPI_ARG',
      `all ranks must pass the same ${what}, but rank ${rank} has ${texts[rank]} and rank 0 has ${texts[0]}.`,
    );
}
