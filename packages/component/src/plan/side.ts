import { describeValue } from '../errors.ts';
import { MAX_NOTICE_WORDS, REGION_WORDS, StepCode, Variable } from './codes.ts';
import { Graph } from './graph.ts';
import type { After, CompiledPlan, Step, StepOptions } from './graph.ts';
import { Span } from './operands.ts';
import type { BufferSpan, Fields, Notice, Region, Registration, RemoteRegion } from './operands.ts';
import { add, variable } from './value.ts';
import type { Value, Variables } from './value.ts';

/** A notice or an announcement: the words of each of its fields. */
export interface Outgoing {
  readonly step: Step;
  readonly fields: ReadonlyMap<string, readonly Value[]>;
}

/** An expected notice: the fields that this side has asked it for. */
export interface Incoming {
  readonly step: Step;
  readonly fields: Map<string, { readonly words: number; readonly variables: Variables }>;
}

export interface NotifyOptions extends StepOptions {
  readonly fields?: Fields;
}

/** The steps that both sides of a protocol have. */
export abstract class Side {
  /** The message's length in bytes. The receiver's buffer is cut to it. */
  readonly length: Value;
  /** 1 if this side's buffer comes from `mpi.alloc`, else 0. */
  readonly shared: Value;
  readonly buffer: BufferSpan;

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
  constructor(component: string, role: 'sender' | 'receiver', announcedWords: number) {
    this.role = role;
    this.graph = new Graph(component);
    const preset = { graph: this.graph, first: 0 };
    this.length = variable(preset, Variable.Length);
    this.shared = variable(preset, Variable.Shared);
    this.buffer = new Span({ kind: 'buffer', graph: this.graph }, 0, this.length);
    this.#announcedWords = announcedWords;
    this.#variables = Variable.Announced + announcedWords;
  }

  /** Lets reads and writes, this side's or the peer's, use part of the buffer until its release. */
  register(span: BufferSpan, { after }: StepOptions = {}): Region {
    this.check(span, 'buffer', 'register');
    const index = this.registrations.length;
    const first = this.reserve(REGION_WORDS);
    const source = this.graph.add(
      StepCode.Register,
      [index, first, span.offset, span.length],
      after,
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

  /** Ends a registration, after this side's own reads and writes of it. */
  release(region: Region, { after }: StepOptions = {}): Step {
    const registration = this.live(region, 'release');
    const waits = [after, registration.uses];
    return (registration.release = this.graph.add(StepCode.Release, [registration.index], waits));
  }

  /** Sends the peer a control message, for its `expect` of the same name. */
  notify(name: string, { fields = {}, after }: NotifyOptions = {}): Step {
    if (this.notices.has(name)) this.graph.reject(`the ${this.role} notifies "${name}" twice`);
    const notice = this.tell(StepCode.Notify, fields, after);
    this.notices.set(name, notice);
    return notice.step;
  }

  /** Waits for the peer's `notify` of the same name. */
  expect(name: string): Notice {
    if (this.expected.has(name)) this.graph.reject(`the ${this.role} expects "${name}" twice`);
    const { graph } = this;
    const step = graph.add(StepCode.Expect, [], undefined);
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

  /** @internal Sets aside variables, and returns the first. */
  reserve(count: number): number {
    return (this.#variables += count) - count;
  }

  /** @internal */
  compile(): CompiledPlan {
    return this.graph.compile({
      announcedWords: this.#announcedWords,
      variables: this.#variables,
      regions: this.registrations.length,
    });
  }

  /** @internal */
  protected tell(code: StepCode, fields: Fields, after: After): Outgoing {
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
    return { step: this.graph.add(code, words, after), fields: new Map(entries) };
  }

  /** @internal A read or a write, as long as its local range. */
  protected transfer(code: StepCode, local: Region, remote: RemoteRegion, after: After): Step {
    const call = code === StepCode.Read ? 'read' : 'write';
    const registration = this.live(local, call);
    this.check(remote, 'remote region', call);
    const step = this.graph.add(
      code,
      [registration.index, local.offset, local.length, remote.offset, ...remote.owner.words],
      [after, registration.uses[0]],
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

export function remoteRegion(variables: Variables): RemoteRegion {
  const words = wordsOf(variables, REGION_WORDS);
  return new Span({ kind: 'remote region', graph: variables.graph, words }, 0, words[1]);
}
