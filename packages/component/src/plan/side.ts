import { describeValue } from '../errors.ts';
import { suggest } from '../suggest.ts';
import { MAX_NOTICE_WORDS, REGION_WORDS, StepCode, Variable } from './codes.ts';
import { Graph } from './graph.ts';
import type { CompiledPlan } from './graph.ts';
import type { After, Step, StepOptions } from './step.ts';
import { Span } from './operands.ts';
import type {
  Announced,
  BufferSpan,
  Fields,
  Notice,
  Region,
  Registration,
  RemoteRegion,
} from './operands.ts';
import { add, subtract, variable } from './value.ts';
import type { Value, Variables } from './value.ts';

/** A control message that this side sends, with the words of each of its fields. */
export interface Outgoing {
  readonly step: Step;
  readonly fields: ReadonlyMap<string, readonly Value[]>;
  readonly when?: Value;
}

/** A control message that this side expects, with the fields that its plan reads. */
export interface Incoming {
  readonly step: Step;
  readonly fields: Map<string, { readonly words: number; readonly variables: Variables }>;
}

export interface Conditional {
  /**
   * The step is skipped where this is 0. It then finishes as soon as it is ready, and the values that
   * it would set are 0. The peer must skip the step that goes with it too.
   */
  readonly when?: Value;
}

export interface ProtocolStepOptions extends StepOptions, Conditional {}

export interface NotifyOptions extends ProtocolStepOptions {
  /** The values and regions that the control message carries, by name. */
  readonly fields?: Fields;
}

export interface RegisterOptions extends ProtocolStepOptions {
  /**
   * A cached registration is widened to addresses that are multiples of this, but not beyond the
   * message.
   */
  readonly segmentBytes?: Value;
}

/** The steps that both sides of a protocol have. */
export abstract class Side {
  /**
   * The message's length in bytes. In a receiver's plan that offers before the message is known, it
   * is the buffer's length.
   */
  readonly length: Value;
  /** 1 if this side's buffer comes from `mpi.alloc`, else 0. */
  readonly shared: Value;
  /** This side's whole buffer. */
  readonly buffer: BufferSpan;
  /** Where the buffer starts in memory. */
  readonly address: Value;
  /** A number from 0 to 255, drawn for each message. */
  readonly randomByte: Value;
  /** 1 if the route is certain to land the last byte of a read last, else 0. */
  readonly readsInOrder: Value;
  /** 1 if the route is certain to land the last byte of a write last, else 0. */
  readonly writesInOrder: Value;
  /** The size of the blocks in which the route's transport best registers a long message. */
  readonly blockBytes: Value;
  /** 1 if this side keeps registrations for reuse, else 0. */
  readonly caching: Value;

  /** @internal The fields of the peer's announcement or offer. */ readonly peerFields: Announced;
  /** @internal This side's announcement or offer. */ opening?: Outgoing;
  /** @internal The step that runs `body` for each chunk. */ loop?: {
    readonly step: Step;
    readonly body: Side;
  };
  /** @internal */ readonly component: string;
  /** @internal */ readonly role: 'sender' | 'receiver';
  /** @internal */ readonly graph: Graph;
  /** @internal */ readonly notices = new Map<string, Outgoing>();
  /** @internal */ readonly expected = new Map<string, Incoming>();
  /** @internal The steps that send or receive fragments. They pair up in order. */
  readonly streams: Step[] = [];
  /** @internal */ readonly registrations: Registration[] = [];

  #variables: number;
  readonly #announcedWords: number;

  /** @internal */
  constructor(component: string, role: 'sender' | 'receiver', peerOpening?: Outgoing) {
    const announcedWords = [...(peerOpening?.fields.values() ?? [])].flat().length;
    this.component = component;
    this.role = role;
    this.graph = new Graph(component);
    const preset = { graph: this.graph, first: 0 };
    this.length = variable(preset, Variable.Length);
    this.shared = variable(preset, Variable.Shared);
    this.address = variable(preset, Variable.Address);
    this.randomByte = variable(preset, Variable.Random);
    this.readsInOrder = variable(preset, Variable.ReadsInOrder);
    this.writesInOrder = variable(preset, Variable.WritesInOrder);
    this.blockBytes = variable(preset, Variable.BlockBytes);
    this.caching = variable(preset, Variable.Caching);
    this.peerFields = fieldsOf(this, peerOpening);
    this.buffer = new Span({ kind: 'buffer', graph: this.graph }, 0, this.length);
    this.#announcedWords = announcedWords;
    this.#variables = Variable.Announced + announcedWords;
  }

  /** Lets reads and writes, this side's or the peer's, use part of the buffer until its release. */
  register(span: BufferSpan, { after, when, segmentBytes = 0 }: RegisterOptions = {}): Region {
    this.check(span, 'buffer', 'register');
    const index = this.registrations.length;
    const first = this.reserve(REGION_WORDS);
    const source = this.graph.add(
      StepCode.Register,
      [index, first, span.offset, span.length, segmentBytes],
      after,
      when,
    );
    const words = wordsOf({ graph: this.graph, first, source }, REGION_WORDS);
    const registration: Registration = {
      kind: 'region',
      graph: this.graph,
      index,
      words,
      uses: [source],
      exposed: false,
    };
    this.registrations.push(registration);
    return new Span(registration, 0, words[1]);
  }

  /** Ends a registration, after this side's own reads and writes of it. If it is skipped, the end of the plan does. */
  release(region: Region, { after, when }: ProtocolStepOptions = {}): Step {
    const registration = this.live(region, 'release');
    const waits = [after, registration.uses];
    return (registration.release = this.graph.add(
      StepCode.Release,
      [registration.index],
      waits,
      when,
    ));
  }

  /** Sends the peer a control message, for its `expect` of the same name. */
  notify(name: string, { fields = {}, when, after }: NotifyOptions = {}): Step {
    if (this.notices.has(name)) this.graph.reject(`the ${this.role} notifies "${name}" twice`);
    const notice = { ...this.sendControl(StepCode.Notify, [when ?? 1], fields, after), when };
    this.notices.set(name, notice);
    return notice.step;
  }

  /** Waits for the peer's `notify` of the same name. */
  expect(name: string, { when }: Conditional = {}): Notice {
    if (this.expected.has(name)) this.graph.reject(`the ${this.role} expects "${name}" twice`);
    const { graph } = this;
    const step = graph.add(StepCode.Expect, [], undefined, when);
    const fields: Incoming['fields'] = new Map();
    this.expected.set(name, { step, fields });

    const place = (field: string, words: number): Variables => {
      const entry = fields.get(field) ?? { words, variables: { graph, first: 0, source: step } };
      if (entry.words !== words) graph.reject(`"${field}" is used as a value and as a region`);
      fields.set(field, entry);
      return entry.variables;
    };
    return {
      ...step,
      value: (field) => variable(place(field, 1), 0),
      region: (field) => remoteRegion(place(field, REGION_WORDS)),
    };
  }

  /** The value of the buffer's last byte. */
  lastByte({ after, when }: ProtocolStepOptions = {}): Value {
    const first = this.reserve(1);
    const source = this.graph.add(StepCode.Peek, [first, subtract(this.length, 1)], after, when);
    return variable({ graph: this.graph, first, source }, 0);
  }

  /** @internal Reserves variables, and returns the index of the first. */
  reserve(count: number): number {
    return (this.#variables += count) - count;
  }

  /** @internal */
  compile(): CompiledPlan {
    const own = this.graph.compile({
      announcedWords: this.#announcedWords,
      variables: this.#variables,
      regions: this.registrations.length,
    });
    return this.loop ? Float64Array.of(...own, ...this.loop.body.compile()) : own;
  }

  /** @internal Adds the step that starts the protocol: an announcement or an offer. */
  protected open(
    code: StepCode,
    leading: Value[],
    fields: Fields,
    { after, when }: ProtocolStepOptions,
  ): Step {
    if (this.opening) this.graph.reject(`the ${this.role} starts the protocol twice`);
    if (when !== undefined)
      this.graph.reject(
        `the ${this.role} must always start the protocol, so that step takes no condition`,
      );
    return (this.opening = this.sendControl(code, leading, fields, after)).step;
  }

  /** @internal */
  protected repeat<Body extends Side>(step: Step, body: Body, build: (chunk: Body) => void): Step {
    if (this.loop) this.graph.reject(`the ${this.role} has two loops over chunks`);
    this.loop = { step, body };
    build(body);
    return step;
  }

  /**
   * @internal Adds a step that sends a control message. `leading` are the operands before the
   * fields.
   */
  private sendControl(code: StepCode, leading: Value[], fields: Fields, after: After): Outgoing {
    const entries = Object.entries(fields).map(
      ([name, field]) => [name, this.#encode(name, field)] as const,
    );
    const words = entries.flatMap(([, encoded]) => encoded);
    if (words.length > MAX_NOTICE_WORDS) {
      this.graph.reject(
        `a control message has ${words.length} words, and holds ${MAX_NOTICE_WORDS} ` +
          `(a region takes ${REGION_WORDS})`,
      );
    }
    return { step: this.graph.add(code, [...leading, ...words], after), fields: new Map(entries) };
  }

  /** @internal Adds a read or a write, whose length is that of `local`. */
  protected transfer(
    code: StepCode,
    local: Region,
    remote: RemoteRegion,
    { after, when }: ProtocolStepOptions,
  ): Step {
    const call = code === StepCode.Read ? 'read' : 'write';
    const registration = this.live(local, call);
    this.check(remote, 'remote region', call);
    const step = this.graph.add(
      code,
      [registration.index, local.offset, local.length, remote.offset, ...remote.owner.words],
      [after, registration.uses[0]],
      when,
    );
    registration.uses.push(step);
    return step;
  }

  /** @internal */
  protected check(span: unknown, kind: string, call: string): void {
    const owner = (span as Partial<Span<{ kind: string; graph: object }>> | undefined)?.owner;
    if (owner?.kind === kind && owner.graph === this.graph) return;
    const side = owner?.graph === this.graph ? 'a' : "the other side's";
    const given = owner ? `${side} ${owner.kind}` : describeValue(span);
    this.graph.reject(`the ${this.role}'s ${call} has an unknown operand: ${given} for a ${kind}`);
  }

  private live(region: Region, call: string): Registration {
    this.check(region, 'region', call);
    if (region.owner.release) {
      this.graph.reject(`the ${this.role}'s ${call} uses a region that it has released`);
    }
    return region.owner;
  }

  #encode(name: string, field: Value | Region): readonly Value[] {
    if (!(field instanceof Span)) return [field];
    const registration = this.live(field, `field "${name}"`);
    registration.exposed = true;
    const [address, , ...keys] = registration.words;
    return [add(address, field.offset), field.length, ...keys];
  }
}

function wordsOf(variables: Variables, count: number): Registration['words'] {
  return Array.from({ length: count }, (_, at) => variable(variables, at));
}

function fieldsOf({ graph, role }: Side, peerOpening: Outgoing | undefined): Announced {
  const known: Record<string, Value | RemoteRegion> = {};
  let first: number = Variable.Announced;
  for (const [name, words] of peerOpening?.fields ?? []) {
    const variables = { graph, first };
    known[name] = words.length === 1 ? variable(variables, 0) : remoteRegion(variables);
    first += words.length;
  }
  return new Proxy(known as Announced, {
    get: (target, name): unknown =>
      typeof name === 'symbol' || name in target
        ? Reflect.get(target, name)
        : graph.reject(
            `the ${role} uses an unknown operand, "${name}", which it is not sent. ${suggest(name, Object.keys(known))}`,
          ),
  });
}

function remoteRegion(variables: Variables): RemoteRegion {
  const words = wordsOf(variables, REGION_WORDS);
  return new Span({ kind: 'remote region', graph: variables.graph, words }, 0, words[1]);
}
