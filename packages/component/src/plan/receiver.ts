import { suggest } from '../suggest.ts';
import { StepCode, Variable } from './codes.ts';
import type { Step, StepOptions } from './graph.ts';
import type { Announced, BufferSpan, Region, RemoteRegion } from './operands.ts';
import { Side, remoteRegion } from './side.ts';
import type { Outgoing } from './side.ts';
import { variable } from './value.ts';
import type { Value } from './value.ts';

/** Builds the receiver's side of a protocol. */
export class ReceiverPlan extends Side {
  /** @internal */ readonly announced: Announced;

  /** @internal */
  constructor(component: string, { fields }: Outgoing) {
    super(component, 'receiver', [...fields.values()].flat().length);
    const known: Record<string, Value | RemoteRegion> = {};
    let first: number = Variable.Announced;
    for (const [name, words] of fields) {
      const variables = { graph: this.graph, first };
      known[name] = words.length === 1 ? variable(variables, 0) : remoteRegion(variables);
      first += words.length;
    }
    this.announced = new Proxy(known as Announced, {
      get: (target, name): unknown =>
        typeof name === 'symbol' || name in target
          ? Reflect.get(target, name)
          : this.graph.reject(
              `the receiver uses an unknown operand, "${name}", which the sender does not ` +
                `announce. ${suggest(name, fields.keys())}`,
            ),
    });
  }

  /** Fills `target` from the start of `source`. It finishes when the bytes are there. */
  read(source: RemoteRegion, target: Region, { after }: StepOptions = {}): Step {
    return this.transfer(StepCode.Read, target, source, after);
  }

  /** Finishes when the sender's matching `sendFragments` has filled this part of the buffer. */
  receiveFragments(span: BufferSpan): Step {
    this.check(span, 'buffer', 'receiveFragments');
    const step = this.graph.add(StepCode.ReceiveFragments, [span.length], undefined);
    this.streams.push(step);
    return step;
  }
}
