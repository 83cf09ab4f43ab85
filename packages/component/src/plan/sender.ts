import { StepCode } from './codes.ts';
import type { Step, StepOptions } from './graph.ts';
import type { BufferSpan, Fields, Region, RemoteRegion } from './operands.ts';
import { Side } from './side.ts';
import type { Outgoing } from './side.ts';
import type { Value } from './value.ts';

export interface FragmentOptions extends StepOptions {
  /** The bytes in each fragment. The default, and the limit, is the most that the transport takes. */
  readonly chunkBytes?: Value;
}

/** Builds the sender's side of a protocol. */
export class SenderPlan extends Side {
  /** @internal */ announcement?: Outgoing;

  /** @internal */
  constructor(component: string) {
    super(component, 'sender', 0);
  }

  /** Offers the message for matching. The receiver's plan starts when a receive takes it. */
  announce(fields: Fields = {}, { after }: StepOptions = {}): Step {
    if (this.announcement) this.graph.reject('the sender announces twice');
    this.announcement = this.tell(StepCode.Announce, fields, after);
    return this.announcement.step;
  }

  /** Copies `source` to the start of `target`. It finishes when the bytes are there. */
  write(source: Region, target: RemoteRegion, { after }: StepOptions = {}): Step {
    return this.transfer(StepCode.Write, source, target, after);
  }

  /** Copies part of the buffer through the transport, to the same place in the receiver's. */
  sendFragments(span: BufferSpan, options: FragmentOptions = {}): Step {
    this.check(span, 'buffer', 'sendFragments');
    const { chunkBytes = Number.MAX_SAFE_INTEGER, after } = options;
    const operands = [span.offset, span.length, chunkBytes];
    const step = this.graph.add(StepCode.SendFragments, operands, after);
    this.streams.push(step);
    return step;
  }
}
