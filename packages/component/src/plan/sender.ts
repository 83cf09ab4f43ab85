import { StepCode, Variable } from './codes.ts';
import type { Step, StepOptions } from './step.ts';
import type { BufferSpan, Fields, Region, RemoteRegion } from './operands.ts';
import { Side } from './side.ts';
import type { Conditional, Outgoing, ProtocolStepOptions } from './side.ts';
import { variable } from './value.ts';
import type { Value } from './value.ts';

export interface FragmentOptions extends ProtocolStepOptions {
  /**
   * The bytes in each fragment. The default, and the limit, is the most that the transport takes.
   */
  readonly chunkBytes?: Value;
}

export interface AnnounceOptions extends StepOptions {
  /** How many of the message's first bytes go with the announcement, up to `plan.eagerBytes`. */
  readonly withBytes?: Value;
}

/** Builds the sender's side of a protocol. */
export class SenderPlan extends Side {
  /** The most data that can go with the announcement. */
  readonly eagerBytes: Value;

  /** @internal */
  constructor(component: string, offer?: Outgoing) {
    super(component, 'sender', offer);
    this.eagerBytes = variable({ graph: this.graph, first: 0 }, Variable.EagerBytes);
  }

  /** Sends the announcement (RTS). The receiver's plan starts when a receive matches it. */
  announce(fields: Fields = {}, options: AnnounceOptions = {}): Step {
    const { withBytes = 0 } = options;
    return this.open(StepCode.Announce, [withBytes], fields, options);
  }

  /**
   * Runs the plan that `build` makes for each chunk that the receiver cuts from `span`. A chunk's
   * first control message starts it.
   */
  awaitChunks(
    span: BufferSpan,
    build: (chunk: SenderPlan) => void,
    { when }: Conditional = {},
  ): Step {
    this.check(span, 'buffer', 'awaitChunks');
    return this.repeat(
      this.graph.add(StepCode.AwaitChunks, [span.length], undefined, when),
      new SenderPlan(this.component),
      build,
    );
  }

  /** Copies `source` to the start of `target`. It finishes when the bytes are there. */
  write(source: Region, target: RemoteRegion, options: ProtocolStepOptions = {}): Step {
    return this.transfer(StepCode.Write, source, target, options);
  }

  /** Copies part of the buffer through the transport, to the same place in the receiver's. */
  sendFragments(span: BufferSpan, options: FragmentOptions = {}): Step {
    this.check(span, 'buffer', 'sendFragments');
    const { chunkBytes = Number.MAX_SAFE_INTEGER, after, when } = options;
    const operands = [span.offset, span.length, chunkBytes];
    const step = this.graph.add(StepCode.SendFragments, operands, after, when);
    this.streams.push(step);
    return step;
  }
}
