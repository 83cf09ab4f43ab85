import { StepCode } from './codes.ts';
import type { Step, StepOptions } from './step.ts';
import type { BufferSpan, Fields, Region, RemoteRegion } from './operands.ts';
import { Side } from './side.ts';
import type { Conditional, Outgoing, ProtocolStepOptions } from './side.ts';
import { subtract } from './value.ts';
import type { Value } from './value.ts';

/** The step that has put a value in the buffer's last byte. */
export interface Sentinel extends Step {
  /** The byte that the step has put there. */
  readonly value: Value;
}

export interface ChunkOptions extends ProtocolStepOptions {
  /** The length of the longest chunk. */
  readonly chunkBytes: Value;
  /** The most chunks that are under way at once. */
  readonly depth: Value;
  /** Cuts fall where the offset plus either of these is a multiple of `chunkBytes`. */
  readonly phases?: readonly [Value, Value];
}

/** Builds the receiver's side of a protocol. */
export class ReceiverPlan extends Side {
  /** @internal */
  constructor(component: string, announcement?: Outgoing) {
    super(component, 'receiver', announcement);
  }

  /** Sends the offer (RTR), with the fields that the sender's plan starts from. */
  offer(fields: Fields, options: StepOptions = {}): Step {
    return this.open(StepCode.Offer, [], fields, options);
  }

  /**
   * Puts `value` in the buffer's last byte. The old byte is restored if the message is too short to
   * reach it.
   */
  setSentinel(value: Value, { after, when }: ProtocolStepOptions = {}): Sentinel {
    return {
      ...this.graph.add(StepCode.SetSentinel, [subtract(this.length, 1), value], after, when),
      value,
    };
  }

  /**
   * Finishes when the last byte differs from the sentinel, or the control message named `or` has
   * arrived.
   */
  watch(sentinel: Sentinel, { or, when }: Conditional & { readonly or?: string } = {}): Step {
    const step = this.graph.add(
      StepCode.Watch,
      [0, 0, subtract(this.length, 1), sentinel.value],
      sentinel,
      when,
    );
    if (or === undefined) return step;
    if (this.expected.has(or)) this.graph.reject(`the receiver expects "${or}" twice`);
    this.expected.set(or, { step, fields: new Map() });
    return step;
  }

  /**
   * Cuts `span` into chunks, and runs the plan that `build` makes on each. That plan has values of
   * its own, and the chunk is its buffer. It may register, release, notify, expect, read, write and
   * move fragments.
   */
  forEachChunk(
    span: BufferSpan,
    options: ChunkOptions,
    build: (chunk: ReceiverPlan) => void,
  ): Step {
    this.check(span, 'buffer', 'forEachChunk');
    const { chunkBytes, depth, phases = [0, 0], after, when } = options;
    const step = this.graph.add(
      StepCode.ForEachChunk,
      [span.length, span.offset, chunkBytes, depth, ...phases],
      after,
      when,
    );
    return this.repeat(step, new ReceiverPlan(this.component), build);
  }

  /** Fills `target` from the start of `source`. It finishes when the bytes are there. */
  read(source: RemoteRegion, target: Region, options: ProtocolStepOptions = {}): Step {
    return this.transfer(StepCode.Read, target, source, options);
  }

  /** Finishes when the sender's matching `sendFragments` has filled this part of the buffer. */
  receiveFragments(span: BufferSpan, { when }: Conditional = {}): Step {
    this.check(span, 'buffer', 'receiveFragments');
    const step = this.graph.add(StepCode.ReceiveFragments, [span.length], undefined, when);
    this.streams.push(step);
    return step;
  }
}
