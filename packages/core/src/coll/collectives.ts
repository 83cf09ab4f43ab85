import { codes } from '@tsmpi/component';
import { ElementCode, Flag, NOTHING, StatusCode } from '@tsmpi/pml/internal';
import { ARRAY_CLASSES, TypeAndLength, typeAndLength } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { MAX_COLLECTIVE_TAG, Sequence } from '../comm/comm-state.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { Neighbors } from '../comm/neighbors.ts';
import { Request, kindOf } from '../request/request.ts';
import type { RequestKind } from '../request/request.ts';
import { CollectiveCode } from './call.ts';
import { barrier } from './data-movement.ts';
import { builtInOperator } from './operators.ts';
import { optionsOf } from './options.ts';
import type { Counts, WithHints } from './options.ts';
import { describe } from './describe.ts';
import type { AnyOptions } from './layout-call.ts';
import { PersistentCollective } from './persistent-collective.ts';
import { KindBit, MIN_SHARED_BYTES } from './planner.ts';
import type { Planner } from './planner.ts';
import { ScalarScratch } from './reductions.ts';
import { RootedRunner, isRooted } from './rooted-runner.ts';
import type { Runner } from './runner.ts';
import { isScalar } from './scalars.ts';
import { Returns, SHORT_COLLECTIVE } from './short-request.ts';
import { MAX_MOVABLE_BYTES, Staging } from './staging.ts';

const BLOCKING_NAMES = Object.values(CollectiveCode).filter((name) => typeof name === 'string');
const NON_BLOCKING_NAMES = BLOCKING_NAMES.map((name) => `i${name}`);

/** The `kind` of a collective without an operator, but for its `CollectiveCode`. */
const MOVES_BYTES = (ElementCode.Uint8 << KindBit.ElementShift) | KindBit.Commutative;

/**
 * The greatest length that `typeAndLength` reports exactly. The fast path matters for long arrays too:
 * their transfer evicts this code from the caches, and the general path then takes up to 100 µs.
 */
const MAX_FAST_PATH_BYTES = TypeAndLength.MaxLength - 1;

/** A longer result is allocated by the general path, which throws `ERR_MPI_NO_MEM` if that fails. */
const MAX_NEW_RESULT_BYTES = 2 ** 20 - 1;

const FIRST_BLOCK = codes.PlanArgument.Blocks;

const ONE_NUMBER = typeAndLength(new Float64Array(1));

/** What `tryFastPath` returns for a call that it has not started. */
const NOT_STARTED = Symbol('not started');

/**
 * Writes each block's length and offset as plan arguments, from `first` on. Returns the total in
 * elements, or -1 unless `counts` has `size` whole numbers that the fast path accepts.
 */
function writeCounts(
  counts: Counts | undefined,
  size: number,
  elementBytes: number,
  values: Float64Array,
  first: number,
): number {
  if (typeof counts !== 'object' || (counts as Counts | null)?.length !== size) return -1;
  let total = 0;
  for (let rank = 0, at = first; rank < size; rank++) {
    const count = counts[rank];
    if (typeof count !== 'number' || (count & MAX_FAST_PATH_BYTES) !== count) return -1;
    values[at++] = count * elementBytes;
    values[at++] = total * elementBytes;
    total += count;
  }
  return total;
}

/** Takes one communicator's blocking and non-blocking collectives from their arguments to their start. */
export class Collectives {
  private readonly runner: Runner;
  private readonly rooted: RootedRunner;
  private readonly comm: CommState;
  private readonly planner: Planner;
  private readonly scratch = new ScalarScratch();
  private readonly unused: Staging[] = [];
  /** By `CollectiveCode`. */
  private readonly shortKinds: (RequestKind<never, unknown> | undefined)[] = [];

  constructor(runner: Runner) {
    this.runner = runner;
    this.rooted = new RootedRunner(runner);
    this.comm = runner.comm;
    this.planner = runner.planner;
  }

  /** Returns the result if it `blocks`, and otherwise a request for the result. */
  call<Result>(
    collective: CollectiveCode,
    data: unknown,
    op: unknown,
    root: number,
    options: object | undefined,
    blocks: boolean,
  ): Result {
    const result = this.tryFastPath(collective, data, op, root, options, blocks);
    if (result !== NOT_STARTED) return result as Result;
    return this.callInFull(collective, data, op, root, options, blocks);
  }

  /** `call` without its fast path. Its errors call it `name`. */
  callInFull<Result>(
    collective: CollectiveCode,
    data: unknown,
    op: unknown,
    root: number,
    options: object | undefined,
    blocks: boolean,
    name: string = (blocks ? BLOCKING_NAMES : NON_BLOCKING_NAMES)[collective],
  ): Result {
    const call = describe(
      this.comm,
      { collective, name, data, op, root, options },
      blocks ? this.scratch : undefined,
    );
    call.isNonBlocking = !blocks;
    const runner = isRooted(collective) ? this.rooted : this.runner;
    if (blocks) return runner.run(call);
    const request = runner.start(call);
    if (call.original?.refusal) throw call.original.refusal;
    return request as Result;
  }

  /** Makes the persistent form of a call. */
  init<Result>(
    collective: CollectiveCode,
    data: unknown,
    op: unknown,
    root: number,
    options: WithHints<object> | undefined,
  ): PersistentCollective<Result> {
    const { comm } = this;
    const name = `${BLOCKING_NAMES[collective]}Init`;
    comm.enter(name, options, [...optionsOf(BLOCKING_NAMES[collective]), 'hints']);
    const { hints, ...rest } = options ?? {};
    const call = describe(comm, { collective, name, data, op, root, options: rest });
    if (isScalar(data))
      comm.fail(
        'ERR_MPI_BUFFER',
        name,
        'a single value cannot change between starts. Pass an array of one.',
      );
    return new PersistentCollective(this.runner, call, hints);
  }

  /** `call` for a neighbourhood collective. Its fast path is for a blocking call with only `into`. */
  callNeighbors<Result>(
    collective: CollectiveCode,
    data: unknown,
    options: AnyOptions | undefined,
    blocks: boolean,
  ): Result {
    const { comm } = this;
    const { engine, sequence } = comm;
    const { sources, destinations } = comm.neighbors as Neighbors;
    const into = options?.into as TypedArray;
    const given = typeAndLength(data);
    const length = given >> TypeAndLength.LengthShift;
    const type = given & (TypeAndLength.NotEmpty - 1);
    const shift = (given >> TypeAndLength.SizeShift) & TypeAndLength.SizeMask;
    const blockLength =
      collective === CollectiveCode.neighborAlltoall ? length / destinations.length : length;
    const resultLength = blockLength * sources.length;
    let isShort =
      blocks &&
      !engine.hasCallHooks &&
      engine.state === 'ready' &&
      !comm.freed &&
      length > 0 &&
      (blockLength | 0) === blockLength &&
      Math.max(length, resultLength) * 2 ** shift < MIN_SHARED_BYTES &&
      typeAndLength(into) === ((resultLength << TypeAndLength.LengthShift) | type) &&
      resultLength > 0;
    if (isShort) for (const name in options) isShort &&= name === 'into';
    const plan = isShort
      ? this.planner.findCached(
          comm,
          collective | MOVES_BYTES,
          0,
          0,
          length << shift,
          resultLength << shift,
          undefined,
        )
      : -1;
    if (plan >= 0) {
      const tag = sequence[Sequence.NextCollectiveTag];
      const completion = engine.startPlan(
        plan,
        tag,
        Flag.OutlastsMismatch,
        data as TypedArray,
        into,
        undefined,
        undefined,
        undefined,
      );
      if (completion.status !== StatusCode.Overlapping) {
        sequence[Sequence.NextCollectiveTag] = (tag + 1) & MAX_COLLECTIVE_TAG;
        if (completion.status !== StatusCode.Done)
          engine.failWith(BLOCKING_NAMES[collective], completion, comm.group);
        return into as Result;
      }
    }
    return this.callInFull(collective, data, undefined, 0, options, blocks);
  }

  /** The blocking barrier without options. It spares V8 optimizing `tryFastPath` for so little. */
  barrier(name: string = 'barrier'): void {
    const { comm } = this;
    const { engine, sequence } = comm;
    const isShort =
      engine.inlinesCollectives && !engine.hasCallHooks && engine.state === 'ready' && !comm.freed;
    const plan = isShort
      ? this.planner.findCached(comm, CollectiveCode.barrier | MOVES_BYTES, 0, 0, 0, 0, undefined)
      : -1;
    if (plan < 0) return this.runner.run(barrier(comm, name));
    const tag = sequence[Sequence.NextCollectiveTag];
    sequence[Sequence.NextCollectiveTag] = (tag + 1) & MAX_COLLECTIVE_TAG;
    const completion = engine.startPlan(
      plan,
      tag,
      0,
      NOTHING,
      NOTHING,
      undefined,
      undefined,
      undefined,
    );
    if (completion.status !== StatusCode.Done) engine.failWith(name, completion, comm.group);
  }

  /**
   * The fast path, for a call with arrays of under 16 MiB, the usual options and a cached plan. It only
   * recognizes good arguments: anything else is left to `describe`, with nothing started.
   *
   * It is one function because V8 optimizes each hot function by itself, on the ranks' cores. With
   * eight ranks on two cores, the thirty functions of the general path take a second to settle.
   */
  private tryFastPath(
    collective: CollectiveCode,
    data: unknown,
    op: unknown,
    root: number,
    options: AnyOptions | undefined,
    blocks: boolean,
  ): unknown {
    const { comm } = this;
    const { engine, group } = comm;
    const { rank, size } = group;
    if (!engine.inlinesCollectives || engine.hasCallHooks || engine.state !== 'ready' || comm.freed)
      return NOT_STARTED;
    if (typeof root !== 'number' || root >>> 0 !== root || root >= size) return NOT_STARTED;

    let into: TypedArray | undefined;
    let hasCounts = false;
    if (options !== undefined) {
      if (collective <= CollectiveCode.bcast || typeof options !== 'object' || options === null)
        return NOT_STARTED;
      hasCounts = options.sendCounts !== undefined || options.recvCounts !== undefined;
      for (const name in options) {
        if (name !== 'into' && !(hasCounts && (name === 'sendCounts' || name === 'recvCounts')))
          return NOT_STARTED;
      }
      into = options.into as TypedArray | undefined;
      const isUsual = hasCounts ? collective === CollectiveCode.alltoall : into !== undefined;
      if (!isUsual || options.algorithm !== undefined || options.counts !== undefined)
        return NOT_STARTED;
    }

    let wantedAlgorithm: string | undefined;
    if (collective === CollectiveCode.gather || collective === CollectiveCode.scatter) {
      const choice = this.rooted.usualChoice(collective, blocks);
      if (choice.sharesLengths) return NOT_STARTED;
      wantedAlgorithm = choice.algorithm;
    }

    let kind = collective | MOVES_BYTES;
    let input: TypedArray = NOTHING;
    let output: TypedArray = NOTHING;
    let returns = Returns.Nothing;
    let staging: Staging | undefined;
    let blockBytes = 0;
    let inputBytes = 0;
    let outputBytes = 0;
    let planArguments: Float64Array | undefined;
    let flags: number = blocks ? 0 : Flag.FixedBuffers;

    if (collective !== CollectiveCode.barrier) {
      const reduces = collective >= CollectiveCode.reduce && collective <= CollectiveCode.exscan;
      const isNumber = typeof data === 'number' && reduces && into === undefined;
      // Away from its root, a scatter has only `into`.
      const onlyReceives = collective === CollectiveCode.scatter && rank !== root;
      const given = isNumber ? ONE_NUMBER : typeAndLength(onlyReceives ? into : data);
      if (given < (TypeAndLength.NotEmpty as number)) return NOT_STARTED;
      const element = given & TypeAndLength.TypeMask;
      const elementBytes = 1 << ((given >> TypeAndLength.SizeShift) & TypeAndLength.SizeMask);
      const length = given >> TypeAndLength.LengthShift;
      blockBytes = length * elementBytes;
      if (blockBytes > MAX_FAST_PATH_BYTES) return NOT_STARTED;

      if (reduces || collective === CollectiveCode.reduceScatter) {
        const operator = builtInOperator(op);
        if (operator?.width !== 1) return NOT_STARTED;
        kind =
          collective |
          (operator.code << KindBit.OperatorShift) |
          (element << KindBit.ElementShift) |
          KindBit.Commutative;
      }

      let resultLength = length;
      if (collective === CollectiveCode.bcast || onlyReceives) {
        if (!onlyReceives) into = data as TypedArray;
      } else {
        input = data as TypedArray;
        inputBytes = blockBytes;
        if (hasCounts) {
          const first = FIRST_BLOCK;
          const second = first + 2 * size;
          const values = (planArguments = this.planner.roomFor(second + 2 * size));
          const sent = writeCounts(options?.sendCounts, size, elementBytes, values, first);
          resultLength = writeCounts(options?.recvCounts, size, elementBytes, values, second);
          const keepsOwnBlock = values[first + 2 * rank] === values[second + 2 * rank];
          if (sent !== length || resultLength <= 0 || !keepsOwnBlock) return NOT_STARTED;
          kind |= KindBit.Counts;
          flags |= Flag.OutlastsMismatch;
          blockBytes = 0;
        } else if (reduces) {
          const hasResult =
            collective === CollectiveCode.reduce
              ? rank === root
              : collective !== CollectiveCode.exscan || rank > 0;
          if (!hasResult) resultLength = 0;
        } else if (collective === CollectiveCode.allgather) {
          resultLength = length * size;
        } else if (collective === CollectiveCode.gather) {
          resultLength = rank === root ? length * size : 0;
        } else {
          const blockLength = (length / size) | 0;
          if (blockLength * size !== length) return NOT_STARTED;
          blockBytes = blockLength * elementBytes;
          if (collective !== CollectiveCode.alltoall) resultLength = blockLength;
        }
      }

      outputBytes = resultLength * elementBytes;
      if (outputBytes > MAX_FAST_PATH_BYTES) return NOT_STARTED;
      const wanted =
        (resultLength << TypeAndLength.LengthShift) | (given & (TypeAndLength.NotEmpty - 1));
      if (isNumber) {
        if (!blocks) staging = this.unused.pop() ?? new Staging();
        input = staging ? staging.operand : this.scratch.floats[0];
        input[0] = data;
      }
      if (resultLength === 0) {
        returns = Returns.Nothing;
      } else if (into !== undefined) {
        if (into === input) {
          if (!reduces || wanted !== given) return NOT_STARTED;
          kind |= KindBit.InPlace;
          flags |= Flag.InPlace;
        } else if (input !== NOTHING && typeAndLength(into) !== wanted) {
          return NOT_STARTED;
        }
        output = into;
        returns = Returns.Output;
      } else if (isNumber) {
        output = staging ? staging.result(wanted) : this.scratch.floats[1];
        returns = Returns.Number;
      } else if (outputBytes > MAX_NEW_RESULT_BYTES) {
        return NOT_STARTED;
      } else if (element === (ElementCode.Uint8 as number) && data instanceof Buffer) {
        output = Buffer.alloc(resultLength);
        returns = Returns.Output;
      } else if (blocks || outputBytes > MAX_MOVABLE_BYTES) {
        output = new ARRAY_CLASSES[element](resultLength);
        returns = Returns.Output;
      } else {
        // Giving a new array a fixed address would take longer than the collective does.
        staging = this.unused.pop() ?? new Staging();
        output = staging.result(wanted);
        returns = Returns.Copy;
      }
      if (inputBytes >= MIN_SHARED_BYTES && this.planner.isShared(input))
        kind |= KindBit.SharedInput;
      if (outputBytes >= MIN_SHARED_BYTES && this.planner.isShared(output))
        kind |= KindBit.SharedOutput;
    }

    const plan = this.planner.findCached(
      comm,
      blocks ? kind : kind | this.planner.nonBlockingKind,
      root,
      blockBytes,
      inputBytes,
      outputBytes,
      wantedAlgorithm,
    );
    if (plan < 0) return NOT_STARTED;
    const { sequence } = comm;
    const tag = sequence[Sequence.NextCollectiveTag];
    const request = blocks
      ? undefined
      : Request.take(
          (this.shortKinds[collective] ??= kindOf(
            comm,
            NON_BLOCKING_NAMES[collective],
            SHORT_COLLECTIVE,
          )),
          {
            input,
            output,
            returns,
            staging,
            unused: this.unused,
          },
        );
    const completion = engine.startPlan(
      plan,
      tag,
      flags,
      input,
      output,
      planArguments,
      request,
      undefined,
    );
    const { status } = completion;
    if (status === StatusCode.Overlapping || status === StatusCode.Declined) return NOT_STARTED;
    sequence[Sequence.NextCollectiveTag] = (tag + 1) & MAX_COLLECTIVE_TAG;
    if (request !== undefined) return request;
    if (status !== StatusCode.Done)
      engine.failWith(BLOCKING_NAMES[collective], completion, comm.group);
    if (returns === Returns.Output) return output;
    return returns === Returns.Number ? output[0] : undefined;
  }
}
