import { describeValue } from '@tsmpi/component';
import { Channel } from './channel.ts';
import type { Planner } from './collective/planner.ts';
import { Group } from './group.ts';
import { Objects } from './objects/objects.ts';
import { PersistentCollectives } from './persistent/persistent-collectives.ts';

/** A group of ranks with messages of its own, which no other communicator's calls can match. */
export class Communicator extends PersistentCollectives {
  /** Sends and receives JavaScript values. They never match the calls that take arrays. */
  readonly objects: Objects;
  /** @internal */
  readonly planner: Planner;

  /** @internal */
  constructor(channel: Channel, planner: Planner) {
    super(channel, planner);
    this.objects = new Objects(this);
    this.planner = planner;
  }

  /**
   * Makes a communicator for each color, whose ranks are ordered by key and then as here. All ranks
   * call it; one that passes no color joins none.
   */
  split(color: number, key?: number): Communicator;
  split(color: number | undefined, key?: number): Communicator | undefined;
  split(color: number | undefined, key: number = 0): Communicator | undefined {
    const { runtime, group } = this.channel;
    this.channel.enter('split', undefined, []);
    if (color !== undefined && !Number.isSafeInteger(color)) {
      runtime.fail(
        'ERR_MPI_ARG',
        'split',
        `the color must be a whole number or undefined, not ${describeValue(color)}.`,
      );
    }
    if (!Number.isFinite(key)) {
      runtime.fail(
        'ERR_MPI_ARG',
        'split',
        `the key must be a finite number, not ${describeValue(key)}.`,
      );
    }

    const all = this.allgather(Float64Array.of(color ?? NaN, key, runtime.nextContext));
    if (color === undefined) return undefined;
    const joined = Array.from(group.members, (member, rank) => {
      const [theirs, order, context] = all.subarray(3 * rank);
      return { member, color: theirs, order, context };
    })
      .filter((other) => other.color === color)
      .sort((one, other) => one.order - other.order);
    const members = Int32Array.from(joined, ({ member }) => member);
    const context = joined.reduce((most, other) => Math.max(most, other.context), 0);
    return this.#derive(new Group(members, runtime.rank), context);
  }

  /** Makes a communicator with the same ranks. All of them call it. */
  dup(): Communicator {
    this.channel.enter('dup', undefined, []);
    return this.#derive(
      this.channel.group,
      this.allreduce(this.channel.runtime.nextContext, 'max'),
    );
  }

  /**
   * Sets the protocols of the long messages that this rank sends here: a name, or names by length as
   * in "copy:256KiB,auto:4MiB,pipeline". For one that starts at the receiver, set it there too.
   */
  setProtocols(rules: string): void {
    this.channel.enter('setProtocols', undefined, []);
    this.channel.setProtocols('setProtocols', rules);
  }

  /** Ends the communicator's use on this rank. Its pending operations still complete. */
  free(): void {
    const { channel } = this;
    channel.enter('free', undefined, []);
    if (channel.isWorld) channel.fail('ERR_MPI_COMM', 'free', 'the world cannot be freed.');
    channel.free();
  }

  /** `context` is one that no member has used. */
  #derive(group: Group, context: number): Communicator {
    return new Communicator(new Channel(this.channel.runtime, group, context | 0), this.planner);
  }
}
