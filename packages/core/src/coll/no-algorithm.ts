import { describeValue, suggest } from '@tsmpi/component';
import type { Problem, Repertoire } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';
import type { Call } from './call.ts';

/** Throws the error for a call to which no algorithm applies, or not the one that it names. */
export function failWithoutAlgorithm(
  comm: CommState,
  { collective, name: call, algorithm: wanted }: Call,
  problem: Problem,
  repertoire: Repertoire,
): never {
  if (wanted === undefined) {
    const cause = `the stack has no ${collective} algorithm for this call. Add those of @tsmpi/nbc, or check the parameter coll.`;
    return comm.fail('ERR_MPI_COMPONENT', call, cause);
  }
  const names = repertoire.of(collective).map(({ name }) => name);
  const usable = repertoire.ranked(collective, problem).map(({ name }) => name);
  const cause = names.includes(wanted)
    ? `the algorithm "${wanted}" does not apply to this call. These do: ${usable.join(', ') || 'none'}.`
    : `there is no ${collective} algorithm ${describeValue(wanted)}. ${suggest(String(wanted), names)}`;
  return comm.fail('ERR_MPI_ARG', call, cause);
}
