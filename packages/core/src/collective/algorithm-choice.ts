import { describeValue, suggest } from '@tsmpi/component';
import type { AlgorithmModule, Collective, Link, Problem } from '@tsmpi/component';
import type { Channel } from '../channel.ts';
import type { Opened, Stack } from '../stack/stack.ts';
import type { Call } from './call.ts';

/**
 * The algorithm that the call names, else the one that a parameter names if it applies, else the
 * cheapest. Everything that it looks at is the same on all ranks, and so is its answer.
 */
export function pickAlgorithm(
  stack: Stack,
  collective: Collective,
  wanted: string | undefined,
  problem: Problem,
  link: Link,
): Opened<AlgorithmModule> | undefined {
  const cost = ({ module }: Opened<AlgorithmModule>): number => module.cost(problem, link);
  const usable = stack
    .modules('coll', collective)
    .filter((algorithm) => cost(algorithm) < Infinity);
  const named = usable.find(({ name }) => name === (wanted ?? stack.preferred[collective]));
  return (
    named ??
    (wanted === undefined ? usable.sort((one, other) => cost(one) - cost(other)).at(0) : undefined)
  );
}

/** As `pickAlgorithm`, but it throws if there is none. */
export function chooseAlgorithm(
  channel: Channel,
  { collective, name: call, algorithm: wanted }: Call,
  problem: Problem,
  stack: Stack,
  link: Link,
): Opened<AlgorithmModule> {
  const picked = pickAlgorithm(stack, collective, wanted, problem, link);
  if (picked) return picked;
  if (wanted === undefined) {
    const cause = `the stack has no ${collective} algorithm for this call. Add those of @tsmpi/nbc, or check the parameter coll.`;
    return channel.fail('ERR_MPI_COMPONENT', call, cause);
  }
  const names = stack.modules('coll', collective).map(({ name }) => name);
  const cause = names.includes(wanted)
    ? `the algorithm "${wanted}" does not apply to this call.`
    : `there is no ${collective} algorithm ${describeValue(wanted)}. ${suggest(String(wanted), names)}`;
  return channel.fail('ERR_MPI_ARG', call, cause);
}
