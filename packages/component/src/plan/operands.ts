import type { Step } from './step.ts';
import { add, subtract } from './value.ts';
import type { Expression, Value } from './value.ts';

/** A range of bytes within `owner`, whose bounds may be known only when the plan runs. */
export class Span<Owner> {
  readonly owner: Owner;
  readonly offset: Value;
  readonly length: Value;

  constructor(owner: Owner, offset: Value, length: Value) {
    this.owner = owner;
    this.offset = offset;
    this.length = length;
  }

  /** The part from `offset`: `length` bytes, or all the rest. */
  slice(offset: Value, length: Value = subtract(this.length, offset)): Span<Owner> {
    return new Span(this.owner, add(offset, this.offset), length);
  }
}

/** This side's buffer. */
export interface Message {
  readonly kind: 'buffer';
  readonly graph: object;
}

/** Memory that this side registered. */
export interface Registration {
  readonly kind: 'region';
  readonly graph: object;
  readonly index: number;
  /** The address, the length and the keys. */
  readonly words: readonly Expression[];
  /** The reads and writes that its release waits for. */
  readonly uses: Step[];
  /** Whether the peer is told of it. */
  exposed: boolean;
  release?: Step;
}

/** Memory that the peer registered. */
export interface RemoteRegistration {
  readonly kind: 'remote region';
  readonly graph: object;
  readonly words: readonly Expression[];
}

export type BufferSpan = Span<Message>;
export type Region = Span<Registration>;
export type RemoteRegion = Span<RemoteRegistration>;

/** What an announcement or a notice carries, by name. */
export type Fields = Readonly<Record<string, Value | Region>>;

/**
 * The announcement's fields. Each is a value or a remote region, whichever the sender put there.
 */
export type Announced = Readonly<Record<string, Expression & RemoteRegion>>;

/** A step that finishes when the peer's notice has come. */
export interface Notice extends Step {
  value(field: string): Value;
  region(field: string): RemoteRegion;
}
