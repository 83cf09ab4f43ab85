/** Turns the arguments of the `…Init` methods into persistent collectives. */
import { isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { CollectiveCode } from './call.ts';
import type { Call } from './call.ts';
import { INTO_OPTIONS } from './options.ts';
import type { CollectiveOptions, IntoOptions, WithHints } from './options.ts';
import { PersistentCollective } from './persistent-collective.ts';
import { reduce } from './reductions.ts';
import type { Reduction } from './reductions.ts';
import type { Runner } from './runner.ts';

export function initReduction<Result>(
  runner: Runner,
  collective: Reduction,
  data: TypedArray,
  op: unknown,
  root: number,
  options: WithHints<IntoOptions<TypedArray>> | undefined,
): PersistentCollective<Result> {
  return initCollective(
    runner,
    `${CollectiveCode[collective]}Init`,
    options,
    INTO_OPTIONS,
    (name, rest) => {
      const call = reduce(runner.comm, collective, name, data, op, root, rest);
      if (isTypedArray(data)) return call;
      return runner.comm.fail(
        'ERR_MPI_BUFFER',
        name,
        'a single value cannot change between starts. Pass an array of one.',
      );
    },
  );
}

/** `describe` checks the collective's own arguments, given the options other than `hints`. */
export function initCollective<Options extends CollectiveOptions, Result>(
  runner: Runner,
  name: string,
  options: WithHints<Options> | undefined,
  known: readonly string[],
  describe: (name: string, options: Options) => Call,
): PersistentCollective<Result> {
  runner.comm.enter(name, options, [...known, 'hints']);
  const { hints, ...rest } = options ?? {};
  return new PersistentCollective(runner, describe(name, rest as Options), hints);
}
