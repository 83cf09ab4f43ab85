import { describeValue, suggest } from '@tsmpi/component';
import type { AlgorithmModule, Link, Problem } from '@tsmpi/component';
import type { Channel } from '../channel.ts';
import type { Opened, Stack } from '../stack/stack.ts';
import type { Call } from './call.ts';

/**
 * The algorithm that the call names, else the one that a parameter names if it applies, else the
 * cheapest. Everything that it looks at is the same on all ranks, and so is its answer.
 */
export function chooseAlgorithm(
  channel: Channel,
  { collective, name: call, algorithm: wanted }: Call,
  problem: Problem,
  stack: Stack,
  link: Link,
): Opened<AlgorithmModule> {
  const all = stack.modules('coll', collective);
  const cost = ({ module }: Opened<AlgorithmModule>): number => module.cost(problem, link);
  const usable = all.filter((algorithm) => cost(algorithm) < Infinity);
  const named = usable.find(({ name }) => name === (wanted ?? stack.preferred[collective]));
  if (named) return named;

  const names = all.map(({ name }) => name);
  if (wanted !== undefined) {
    const cause = names.includes(wanted)
      ? `the algorithm "${wanted}" does not apply to this call.`
      : `there is no ${collective} algorithm ${describeValue(wanted)}. ${suggest(String(wanted), names)}`;
    channel.fail('ERR_MPI_ARG', call, cause);
  }
  if (usable.length === 0) {
    const cause = `the stack has no ${collective} algorithm for this call. Add those of @tsmpi/nbc, or check the parameter coll.`;
    channel.fail('ERR_MPI_COMPONENT', call, cause);
  }
  return usable.reduce((best, other) => (cost(other) < cost(best) ? other : best));
}
