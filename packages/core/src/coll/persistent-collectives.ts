import type { Hints, PlanBuilder } from '@tsmpi/component';
import type { Call } from './call.ts';
import { Collectives } from './collectives.ts';
import { alltoall, barrier, bcast, gather, scatter } from './data-movement.ts';
import type { Op } from './operators.ts';
import {
  ALLTOALL_OPTIONS,
  BLOCK_OPTIONS,
  COLLECTIVE_OPTIONS,
  INTO_OPTIONS,
} from './options.ts';
import type {
  AlltoallOptions,
  BlockOptions,
  CollectiveOptions,
  IntoOptions,
} from './options.ts';
import { reduce, reduceScatter } from './reductions.ts';
import { isTypedArray } from '../base/typed-arrays.ts';
import type { Like, TypedArray } from '../base/typed-arrays.ts';
import type { PersistentRequest } from '../request/persistent.ts';
import { PersistentCollective } from './persistent-collective.ts';
import { plannedRequests } from './user-plans.ts';

export type WithHints<Options> = Options & { readonly hints?: Hints };

/**
 * The persistent form of each collective. Making one is a collective call too. Each start works on what
 * the arrays hold then, and its result is always the same array.
 */
export class PersistentCollectives extends Collectives {
  barrierInit(options?: WithHints<CollectiveOptions>): PersistentCollective<void> {
    return this.#init('barrierInit', options, COLLECTIVE_OPTIONS, (name, rest) =>
      barrier(this.channel, name, rest),
    );
  }

  bcastInit<Data extends TypedArray>(
    data: Data,
    root: number,
    options?: WithHints<CollectiveOptions>,
  ): PersistentCollective<Data> {
    return this.#init('bcastInit', options, COLLECTIVE_OPTIONS, (name, rest) =>
      bcast(this.channel, name, data, root, rest),
    );
  }

  reduceInit<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    root: number,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data | undefined> {
    return this.#initReduction('reduce', data, op, root, options);
  }

  allreduceInit<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    return this.#initReduction('allreduce', data, op, 0, options);
  }

  scanInit<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    return this.#initReduction('scan', data, op, 0, options);
  }

  exscanInit<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    options?: WithHints<IntoOptions<Like<Data>>>,
  ): PersistentCollective<Data | undefined> {
    return this.#initReduction('exscan', data, op, 0, options);
  }

  reduceScatterInit<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    return this.#init('reduceScatterInit', options, BLOCK_OPTIONS, (name, rest) =>
      reduceScatter(this.channel, name, data, op, rest),
    );
  }

  gatherInit<Data extends TypedArray>(
    data: Data,
    root: number,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data | undefined> {
    return this.#init('gatherInit', options, BLOCK_OPTIONS, (name, rest) =>
      gather(this.channel, 'gather', name, data, root, rest),
    );
  }

  allgatherInit<Data extends TypedArray>(
    data: Data,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    return this.#init('allgatherInit', options, BLOCK_OPTIONS, (name, rest) =>
      gather(this.channel, 'allgather', name, data, 0, rest),
    );
  }

  scatterInit<Data extends TypedArray>(
    data: Data | undefined,
    root: number,
    options?: WithHints<BlockOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    return this.#init('scatterInit', options, BLOCK_OPTIONS, (name, rest) =>
      scatter(this.channel, name, data, root, rest),
    );
  }

  alltoallInit<Data extends TypedArray>(
    data: Data,
    options?: WithHints<AlltoallOptions<Like<Data>>>,
  ): PersistentCollective<Data> {
    return this.#init('alltoallInit', options, ALLTOALL_OPTIONS, (name, rest) =>
      alltoall(this.channel, name, data, rest),
    );
  }

  /**
   * Makes a pattern of your own on these arrays, as one request for each builder. All ranks call it, each
   * with as many builders as it needs. Messages pair up in the order of building, through all of them.
   * `name` is what errors call it.
   */
  plansInit(
    name: string,
    arrays: readonly TypedArray[],
    builders: readonly PlanBuilder[],
  ): PersistentRequest<void>[] {
    return plannedRequests(this.channel, name, arrays, builders);
  }

  #initReduction<Result>(
    collective: 'reduce' | 'allreduce' | 'scan' | 'exscan',
    data: TypedArray,
    op: unknown,
    root: number,
    options: WithHints<IntoOptions<TypedArray>> | undefined,
  ): PersistentCollective<Result> {
    return this.#init(`${collective}Init`, options, INTO_OPTIONS, (name, rest) => {
      const call = reduce(this.channel, collective, name, data, op, root, rest);
      if (isTypedArray(data)) return call;
      return this.channel.fail(
        'ERR_MPI_BUFFER',
        name,
        'a single value cannot change between starts. Pass an array of one.',
      );
    });
  }

  #init<Options extends CollectiveOptions, Result>(
    name: string,
    options: WithHints<Options> | undefined,
    known: readonly string[],
    describe: (name: string, options: Options) => Call,
  ): PersistentCollective<Result> {
    this.channel.enter(name, options, [...known, 'hints']);
    const { hints, ...rest } = options ?? {};
    return new PersistentCollective(this.runner, describe(name, rest as Options), hints);
  }
}
