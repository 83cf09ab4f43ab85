import { describeValue, wrap } from '@tsmpi/component';
import { Channel } from '../comm/comm-state.ts';
import type { Planner } from '../coll/planner.ts';
import { PROC_NULL } from '../base/constants.ts';
import { Group } from '../base/group.ts';
import { Objects } from '../objects/objects.ts';
import { PersistentCollectives } from '../coll/persistent-collectives.ts';
import { settleGrid } from '../comm/process-grid.ts';

export interface CartOptions {
  /** For all axes, or for each. The default is false. */
  readonly periodic?: boolean | readonly boolean[];
}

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

  /** The same ranks, as a grid with `dims` ranks along each axis. A 0 is chosen. All ranks call it. */
  cart(dims: readonly number[], options?: CartOptions): CartCommunicator {
    this.channel.enter('cart', options, ['periodic']);
    const grid = settleGrid(this.channel, dims, options?.periodic ?? false);
    return new CartCommunicator(this.dup(), grid.dims, grid.periodic);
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
    this.interceptor?.dropPlans();
    channel.free();
  }

  /** `context` is one that no member has used. */
  #derive(group: Group, context: number): Communicator {
    return new Communicator(new Channel(this.channel.runtime, group, context | 0), this.planner);
  }
}

/** A communicator whose ranks lie on a grid, in order, with the last axis fastest. */
export class CartCommunicator extends Communicator {
  readonly dims: readonly number[];
  readonly periodic: readonly boolean[];
  /** Of this rank. */
  readonly coords: readonly number[];

  /** @internal It takes the place of `plain`. */
  constructor(plain: Communicator, dims: readonly number[], periodic: readonly boolean[]) {
    super(plain.channel, plain.planner);
    this.dims = Object.freeze(dims);
    this.periodic = Object.freeze(periodic);
    this.coords = Object.freeze(this.coordsOf(this.rank));
  }

  coordsOf(rank: number): number[] {
    this.channel.member('ERR_MPI_RANK', 'coordsOf', 'rank', rank);
    let stride = this.size;
    return this.dims.map((length) => Math.floor(rank / (stride /= length)) % length);
  }

  /** Coordinates wrap around a periodic axis. Beyond any other it gives `PROC_NULL`. */
  rankAt(coords: readonly number[]): number {
    const { dims, periodic } = this;
    this.#checkList('rankAt', coords, Number.isSafeInteger, 'whole numbers');
    if (dims.some((length, axis) => !periodic[axis] && wrap(coords[axis], length) !== coords[axis]))
      return PROC_NULL;
    return dims.reduce((rank, length, axis) => rank * length + wrap(coords[axis], length), 0);
  }

  /** The peers of this rank when all pass data so many places along an axis. */
  shift(axis: number, distance: number = 1): { source: number; dest: number } {
    if (!(typeof axis === 'number' && axis in this.dims && Number.isSafeInteger(distance)))
      this.channel.fail(
        'ERR_MPI_ARG',
        'shift',
        `it takes an axis from 0 to ${this.dims.length - 1} and a whole distance, not ${describeValue(axis)} and ${describeValue(distance)}.`,
      );
    const at = (by: number): number => this.rankAt(this.coords.with(axis, this.coords[axis] + by));
    return { source: at(-distance), dest: at(distance) };
  }

  /** The grid through this rank along the axes that are kept, such as its row. All ranks call it. */
  sub(keep: readonly boolean[]): CartCommunicator {
    this.#checkList('sub', keep, (flag) => typeof flag === 'boolean', 'booleans');
    const kept = <Item>(list: readonly Item[]): Item[] => list.filter((_, axis) => keep[axis]);
    const first = this.rankAt(this.coords.map((index, axis) => (keep[axis] ? 0 : index)));
    return new CartCommunicator(this.split(first), kept(this.dims), kept(this.periodic));
  }

  #checkList(call: string, list: unknown, isValid: (item: unknown) => boolean, what: string): void {
    const { length } = this.dims;
    if (!(Array.isArray(list) && list.length === length && Array.from(list).every(isValid)))
      this.channel.fail(
        'ERR_MPI_ARG',
        call,
        `it takes a list of ${length} ${what}, not ${describeValue(list)}.`,
      );
  }
}
