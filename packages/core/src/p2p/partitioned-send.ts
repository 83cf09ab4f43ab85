/**
 * A partitioned send is a plan in which each partition waits for an empty message from its own rank.
 * So any thread can mark a partition ready, and the engine does the rest without the thread that started it.
 */
/* eslint-disable @typescript-eslint/unbound-method -- `observe` is given the receiver too. */
import { compileCall } from '@tsmpi/component';
import type { CompiledPlan } from '@tsmpi/component';
import { Flag, NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { CollectiveStart } from '@tsmpi/pml/internal';
import { MAX_TAG, PROC_NULL } from '../base/constants.ts';
import { Group } from '../base/group.ts';
import { isList } from '../base/typed-arrays.ts';
import { Sequence } from '../comm/comm-state.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PrivateContext, PrivateTag, privateContext } from '../comm/contexts.ts';
import { checkPayloadStillThere, startPlanOn, wordsOf } from '../datatype/payloads.ts';
import { arraysOf, isView, simplified } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { PersistentRequest } from '../request/persistent.ts';
import { Request } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';
import { checkPartition, checkPartitioned } from './partitioning.ts';
import type { PartitionOptions } from './partitioning.ts';
import { startSend } from './transfers.ts';

const CALL = 'psendInit';
/** Half of all tags, so that the last send before they wrap around still fits. */
const TAG_MASK = MAX_TAG >> 1;

/** @internal What a thread needs to mark partitions. It can be posted. */
export interface PartitionMarks {
  /** On shared memory: 1 for each partition that the current start still waits for. */
  readonly awaited: Int32Array;
  readonly context: number;
  readonly members: Int32Array;
  /** Of the message that marks partition 0. */
  readonly firstTag: number;
}

/** The partitions of a partitioned send, as an attached thread has them. */
export class Partitions {
  /** How many partitions the send has. */
  readonly count: number;
  readonly #engine: RankEngine;
  readonly #marks: PartitionMarks;

  /** @internal */
  constructor(engine: RankEngine, marks: PartitionMarks) {
    this.count = marks.awaited.length;
    this.#engine = engine;
    this.#marks = marks;
  }

  /**
   * Lets a partition leave, or each of a list. Mark each partition once after each `start`. It must
   * then stay unchanged until the send has completed.
   */
  ready(partitions: number | ArrayLike<number>): void {
    const engine: RankEngine = this.#engine;
    if (engine.observesCall) return engine.observe('ready', this, this.ready, partitions);
    engine.enter('ready');
    const list = isList(partitions) ? Array.from(partitions) : [partitions];
    for (const partition of list) checkPartition(engine.rank, 'ready', partition, this.count);
    const { awaited, context, firstTag } = this.#marks;
    for (const partition of list) {
      if (Atomics.exchange(awaited, partition, 0) === 0)
        engine.fail(
          'ERR_MPI_REQUEST',
          'ready',
          `partition ${partition} is ready already, or the send has not been started.`,
        );
      const envelope = {
        peer: engine.rank,
        tag: firstTag + partition,
        context,
        flags: Flag.NoWildcard,
      };
      const completion = engine.send(NOTHING, envelope);
      if (completion.status !== StatusCode.Done)
        engine.failWith('ready', completion, new Group(this.#marks.members, engine.rank));
    }
    engine.test();
  }
}

interface Start extends CollectiveStart {
  readonly input: Payload;
}

const PARTITIONED: RequestOps<Start, void> = {
  arrays: ({ input }) => arraysOf(input),
  finish({ input }, request) {
    checkPayloadStillThere(request.engine.rank, request.call, 'data', input);
    if (request.status !== StatusCode.Done)
      request.engine.failWith(request.call, request, request.group);
  },
};

/** The plan starts with the tag 0, which makes each of its ordinals the tag of an ordinary message. */
function compile(
  { group }: CommState,
  bytes: number,
  partitions: number,
  dest: number,
  firstTag: number,
): CompiledPlan {
  const pattern = { name: CALL, members: group.members, maps: () => false, arrayBytes: [bytes, 0] };
  return compileCall(pattern, [partitions, 1], (plan, input) => {
    for (let index = 0; index < partitions; index++) {
      const after = plan.recv(plan.scratch(0), group.rank, {
        ordinal: firstTag + partitions + index,
      });
      if (dest !== PROC_NULL)
        plan.send(input.block(index), dest, { ordinal: firstTag + index, after });
    }
  });
}

/** A persistent send whose partitions leave one by one, as they become ready. */
export class PartitionedSend extends PersistentRequest<void> {
  /** How many equal partitions the data is divided into. */
  readonly partitions: number;
  /** @internal */
  readonly marks: PartitionMarks;
  readonly #own: Partitions;
  #freePlan: (() => void) | undefined;

  /** @internal */
  constructor(comm: CommState, given: Payload, dest: number, options: PartitionOptions) {
    const { engine, group } = comm;
    const envelope = checkPartitioned(comm, CALL, given, dest, options);
    const { partitions } = options;
    if (isView(given)) wordsOf(engine, CALL, given, false);
    const input = simplified(comm.retainPayload(CALL, 'data', given));
    const taken = Atomics.add(comm.sequence, Sequence.PartitionTags, 2 * partitions);
    const firstTag = PrivateTag.FirstPartition + (taken & TAG_MASK);
    const context = privateContext(comm, PrivateContext.Library);
    const words = compile(comm, input.byteLength, partitions, dest, firstTag);
    const start: Start = {
      plan: engine.addPlan(words, CALL, context, {}),
      tag: 0,
      flags: 0,
      input,
    };
    const awaited = new Int32Array(
      new SharedArrayBuffer(partitions * Int32Array.BYTES_PER_ELEMENT),
    );

    super(engine, group, CALL, undefined, () => {
      comm.checkStart();
      comm.checkPayload('start', 'data', input);
      const request = new Request({ engine, group, call: CALL, ops: PARTITIONED }, start);
      startPlanOn(engine, start, input, NOTHING, request);
      for (let index = 0; index < partitions; index++) Atomics.store(awaited, index, 1);
      return request;
    });
    const marks = { awaited, context, members: group.members, firstTag: firstTag + partitions };
    this.partitions = partitions;
    this.marks = marks;
    this.#own = new Partitions(engine, marks);
    this.#freePlan = engine.ownPlan(start, start.plan, words.byteLength);
    startSend(comm, CALL, Float64Array.of(input.byteLength, partitions, firstTag), envelope);
  }

  /**
   * Lets a partition leave, or each of a list. Mark each partition once after each `start`. It must
   * then stay unchanged until the send has completed.
   */
  ready(partitions: number | ArrayLike<number>): void {
    this.#own.ready(partitions);
  }

  override free(): void {
    super.free();
    this.#freePlan?.();
    this.#freePlan = undefined;
  }
}
