import type { TransparentCollective } from '@tsmpi/component';
import type { Channel } from '../comm/comm-state.ts';
import type { Like, TypedArray } from '../base/typed-arrays.ts';
import { PointToPoint } from '../p2p/point-to-point.ts';
import type { Request } from '../request/request.ts';
import { Interceptor } from '../overlap/interceptor.ts';
import { checkOrderHint } from '../overlap/order-hint.ts';
import type { Call } from './call.ts';
import { alltoall, barrier, bcast, gather, scatter } from './data-movement.ts';
import type { Op } from './operators.ts';
import type {
  AlltoallOptions,
  BlockOptions,
  CollectiveOptions,
  IntoOptions,
  OrderHint,
} from './options.ts';
import type { Planner } from './planner.ts';
import { ScalarRoom, reduce, reduceScatter } from './reductions.ts';
import { Runner } from './runner.ts';
import { Shortcuts, UNKNOWN } from './shortcuts.ts';

/** What can be reduced: an array, element by element, or a single value. */
export type Reducible = TypedArray | number | bigint;

/** A number gives a number, a bigint a bigint, and an array one of its own type. */
export type Reduced<Data extends Reducible> = Data extends number
  ? number
  : Data extends bigint
    ? bigint
    : Data;

/** The array in which an operator sees the data. */
type Boxed<Data extends Reducible> = Data extends TypedArray
  ? Like<Data>
  : Data extends bigint
    ? BigInt64Array
    : Float64Array;

/**
 * The part of a communicator in which all its ranks act together. They make the same calls in the
 * same order. Each returns its result, and its form with an `i` returns a request for that.
 */
export class Collectives extends PointToPoint {
  /** @internal */
  protected readonly runner: Runner;
  /** @internal */
  protected readonly interceptor: Interceptor | undefined;
  private readonly shortcuts: Shortcuts;
  readonly #room = new ScalarRoom();

  /** @internal */
  constructor(channel: Channel, planner: Planner) {
    super(channel);
    this.runner = new Runner(channel, planner);
    this.shortcuts = new Shortcuts(this.runner);
    const transparent = planner.stack.last('transparent')?.module;
    this.interceptor = transparent && new Interceptor(this.runner, transparent);
  }

  /** Returns once every rank has called it. */
  barrier(options?: CollectiveOptions): void {
    if (this.shortcuts.repeat('barrier', undefined, undefined, 0, options) === UNKNOWN)
      this.shortcuts.learn(
        barrier(this.channel, 'barrier', options),
        undefined,
        undefined,
        options,
      );
  }

  ibarrier(options?: CollectiveOptions): Request<void> {
    return this.runner.start(barrier(this.channel, 'ibarrier', options));
  }

  /** Fills every rank's `data` with the root's. */
  bcast<Data extends TypedArray>(
    data: Data,
    root: number,
    options?: CollectiveOptions & OrderHint,
  ): Data {
    const result = this.shortcuts.repeat('bcast', data, undefined, root, options);
    if (result !== UNKNOWN) return result as Data;
    return this.#move('bcast', data, options, (rest) =>
      bcast(this.channel, 'bcast', data, root, rest),
    );
  }

  ibcast<Data extends TypedArray>(
    data: Data,
    root: number,
    options?: CollectiveOptions,
  ): Request<Data> {
    return this.runner.start(bcast(this.channel, 'ibcast', data, root, options));
  }

  /** Combines all ranks' data at the root. The others get undefined. */
  reduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    root: number,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> | undefined {
    const result = this.shortcuts.repeat('reduce', data, op, root, options);
    if (result !== UNKNOWN) return result as Reduced<Data> | undefined;
    return this.shortcuts.learn(
      reduce(this.channel, 'reduce', 'reduce', data, op, root, options, this.#room),
      data,
      op,
      options,
    );
  }

  ireduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    root: number,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data> | undefined> {
    return this.runner.start(reduce(this.channel, 'reduce', 'ireduce', data, op, root, options));
  }

  /** Combines all ranks' data, and gives every rank the same result. */
  allreduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> {
    const result = this.shortcuts.repeat('allreduce', data, op, 0, options);
    if (result !== UNKNOWN) return result as Reduced<Data>;
    return this.shortcuts.learn(
      reduce(this.channel, 'allreduce', 'allreduce', data, op, 0, options, this.#room),
      data,
      op,
      options,
    );
  }

  iallreduce<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data>> {
    return this.runner.start(reduce(this.channel, 'allreduce', 'iallreduce', data, op, 0, options));
  }

  /** Combines the data of this rank and those below it. */
  scan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> {
    return this.runner.run(reduce(this.channel, 'scan', 'scan', data, op, 0, options, this.#room));
  }

  iscan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data>> {
    return this.runner.start(reduce(this.channel, 'scan', 'iscan', data, op, 0, options));
  }

  /** Combines the data of the ranks below this one. Rank 0 gets undefined. */
  exscan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Reduced<Data> | undefined {
    return this.runner.run(
      reduce(this.channel, 'exscan', 'exscan', data, op, 0, options, this.#room),
    );
  }

  iexscan<Data extends Reducible>(
    data: Data,
    op: Op<Boxed<Data>>,
    options?: IntoOptions<Boxed<Data>>,
  ): Request<Reduced<Data> | undefined> {
    return this.runner.start(reduce(this.channel, 'exscan', 'iexscan', data, op, 0, options));
  }

  /** Combines all ranks' data, and gives each rank its block of the result. */
  reduceScatter<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    options?: BlockOptions<Like<Data>>,
  ): Data {
    return this.runner.run(reduceScatter(this.channel, 'reduceScatter', data, op, options));
  }

  ireduceScatter<Data extends TypedArray>(
    data: Data,
    op: Op<Like<Data>>,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data> {
    return this.runner.start(reduceScatter(this.channel, 'ireduceScatter', data, op, options));
  }

  /** Joins all ranks' data in rank order at the root. The others get undefined. */
  gather<Data extends TypedArray>(
    data: Data,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Data | undefined {
    return this.runner.run(gather(this.channel, 'gather', 'gather', data, root, options));
  }

  igather<Data extends TypedArray>(
    data: Data,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data | undefined> {
    return this.runner.start(gather(this.channel, 'gather', 'igather', data, root, options));
  }

  /** Joins all ranks' data in rank order, on every rank. */
  allgather<Data extends TypedArray>(
    data: Data,
    options?: BlockOptions<Like<Data>> & OrderHint,
  ): Data {
    const result = this.shortcuts.repeat('allgather', data, undefined, 0, options);
    if (result !== UNKNOWN) return result as Data;
    return this.#move('allgather', data, options, (rest) =>
      gather(this.channel, 'allgather', 'allgather', data, 0, rest),
    );
  }

  iallgather<Data extends TypedArray>(
    data: Data,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data> {
    return this.runner.start(gather(this.channel, 'allgather', 'iallgather', data, 0, options));
  }

  /** Gives each rank its block of the root's data. The others pass no data, but `into`. */
  scatter<Data extends TypedArray>(
    data: Data | undefined,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Data {
    return this.runner.run(scatter(this.channel, 'scatter', data, root, options));
  }

  iscatter<Data extends TypedArray>(
    data: Data | undefined,
    root: number,
    options?: BlockOptions<Like<Data>>,
  ): Request<Data> {
    return this.runner.start(scatter(this.channel, 'iscatter', data, root, options));
  }

  /** Sends block i of `data` to rank i, and returns the blocks that came, in rank order. */
  alltoall<Data extends TypedArray>(
    data: Data,
    options?: AlltoallOptions<Like<Data>> & OrderHint,
  ): Data {
    const result = this.shortcuts.repeat('alltoall', data, undefined, 0, options);
    if (result !== UNKNOWN) return result as Data;
    return this.#move('alltoall', data, options, (rest) =>
      alltoall(this.channel, 'alltoall', data, rest),
    );
  }

  ialltoall<Data extends TypedArray>(
    data: Data,
    options?: AlltoallOptions<Like<Data>>,
  ): Request<Data> {
    return this.runner.start(alltoall(this.channel, 'ialltoall', data, options));
  }

  /** Runs a blocking call that may return early. */
  #move<Data, Options extends IntoOptions<TypedArray>>(
    name: TransparentCollective,
    data: TypedArray,
    options: (Options & OrderHint) | undefined,
    describe: (options: Options | undefined) => Call,
  ): Data {
    const hinted = typeof options === 'object' && options !== null && 'hints' in options;
    const { hints, ...rest } = hinted ? options : {};
    const call = describe(hinted ? (rest as Options) : options);
    if (hints !== undefined) call.order = checkOrderHint(this.channel, name, hints);
    if (this.interceptor?.run(call)) return call.output as Data;
    return this.shortcuts.learn(call, data, undefined, options);
  }
}
