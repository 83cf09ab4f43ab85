/** The ranks that make a collective file call, and how they agree on its outcome. */
import type { Communicator } from '@tsmpi/core';
import { CallChecks } from '@tsmpi/core/internal';
import { attempt, errorOf } from './failures.ts';
import type { Failure, Outcome } from './failures.ts';

export enum Tag {
  Data,
  Values,
}

/** How a collective call divides a file among ranks. It is the same on all of them. */
export interface Striping {
  /** Ranks, which take the stripes in turn. */
  readonly aggregators: readonly number[];
  readonly isOneHost: boolean;
  readonly bufferSize: number;
  readonly stripeSize: number;
}

type Merge<Value> = (lower: Value, higher: Value) => Value;

/** One collective call. It uses only point-to-point messages, so a thread needs no algorithms to make it. */
export class FileCollective extends CallChecks {
  /** A communicator that nothing else uses meanwhile. */
  readonly comm: Communicator;
  readonly striping: Striping;

  constructor(call: string, comm: Communicator, striping: Striping) {
    super(call, comm.rank);
    this.comm = comm;
    this.striping = striping;
  }

  /** Runs `action` on each rank, and returns this rank's result. If it throws on any, this throws on all. */
  together<Value>(action: () => Value): Value {
    const outcome = attempt(this.where, action);
    this.merge('failure' in outcome ? outcome : { value: 0 }, () => 0);
    return (outcome as { value: Value }).value;
  }

  /** As `together`, but only rank 0 runs `action`, and all get its result. */
  onFirst<Value>(action: () => Value): Value {
    const outcome: Outcome<Value | undefined> =
      this.comm.rank === 0 ? attempt(this.where, action) : { value: undefined };
    return this.merge(outcome, (lower) => lower) as Value;
  }

  /** As `together`, but it returns the results of all ranks. */
  gather<Value>(action: () => Value): Value[] {
    return this.merge(
      attempt(this.where, () => [action()]),
      (lower, higher) => lower.concat(higher),
    );
  }

  /**
   * Runs `prepare` on each rank, as `together` does, and gathers a summary of each result in the same
   * messages. Returns this rank's result, and the summaries by rank.
   */
  gatherSummaries<Own, Summary>(
    prepare: () => Own,
    summarize: (own: Own) => Summary,
  ): [Own, Summary[]] {
    let own: Own | undefined;
    const summaries = this.gather(() => summarize((own = prepare())));
    return [own as Own, summaries];
  }

  /** Fails unless all ranks have the same text. `texts` is by rank, and undefined agrees with any. */
  requireSame(what: string, texts: readonly (string | undefined)[]): void {
    const first = texts.findIndex((text) => text !== undefined);
    const other = texts.findIndex((text) => text !== undefined && text !== texts[first]);
    if (other < 0) return;
    const both = `rank ${first} has ${texts[first]} and rank ${other} has ${texts[other]}`;
    this.fail('ERR_MPI_ARG', `all ranks must pass the same ${what}, but ${both}.`);
  }

  /** Combines the ranks' values in rank order, over a binomial tree. If any has failed, it throws on all. */
  merge<Value>(own: Outcome<Value>, merge: Merge<Value>): Value {
    const { rank, size, objects } = this.comm;
    const options = { tag: Tag.Values };
    const receive = (source: number): Outcome<Value> =>
      objects.recv<Outcome<Value>>(source, options).value;
    let all = own;
    let distance = 1;
    for (; distance < size && (rank & distance) === 0; distance *= 2) {
      if (rank + distance >= size) continue;
      const higher = receive(rank + distance);
      if ('value' in all)
        all = 'value' in higher ? { value: merge(all.value, higher.value) } : higher;
    }
    if (rank > 0) {
      objects.send(all, rank - distance, options);
      all = receive(rank - distance);
    }
    while ((distance /= 2) >= 1)
      if (rank + distance < size) objects.send(all, rank + distance, options);
    if ('value' in all) return all.value;
    throw errorOf('failure' in own ? own.failure : this.#relayed(all.failure));
  }

  #relayed(failure: Failure): Failure {
    return { ...failure, message: `${this.where}: another rank has failed. ${failure.message}` };
  }
}
