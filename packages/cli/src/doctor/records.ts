/** What the parts of `tsmpi doctor` tell each other. All of it travels as JSON. */
import type { Reach } from '@tsmpi/component';

export interface DoctorOptions {
  /** No round of trials starts after this time. */
  readonly timeMs: number;
  /** A trial that makes no progress for this long counts as hung. */
  readonly patienceMs: number;
  readonly json: boolean;
}

/** A limit that is missing is unlimited. */
export interface Limits {
  readonly lockedBytes?: number;
  readonly openFiles?: number;
  readonly fileBytes?: number;
  readonly addressBytes?: number;
}

export interface NetworkInterface {
  readonly name: string;
  readonly addresses: readonly string[];
  readonly mtu?: number;
}

/** What a host's stack lists, without opening a transport. */
export interface StackFacts {
  /** The selected transports, each with the names of its parameters. */
  readonly transports: Readonly<Record<string, readonly string[]>>;
  /** The parameters that are not at their defaults. */
  readonly parameters: Readonly<Record<string, string>>;
  /** Why no stack can be built. */
  readonly problem?: string;
}

export interface Host extends StackFacts {
  readonly name: string;
  readonly ranks: number;
  /** Equal for hosts that are containers on one machine and one network. */
  readonly machine: string;
  readonly node: string;
  readonly tsmpi: string;
  readonly limits: Limits;
  /** Yama's `ptrace_scope`, where the kernel has it. */
  readonly ptraceScope?: number;
  readonly interfaces: readonly NetworkInterface[];
}

/** What a transport says of itself once it is open. */
export interface Traits {
  readonly reaches: Reach;
  /** The typical latency, by which a job chooses among transports. */
  readonly latency: number;
  readonly locksMemory: boolean;
}

export interface Measurement {
  readonly microseconds: number;
  readonly megabytesPerSecond: number;
  readonly checkedBytes: number;
  readonly rails: number;
  /** Whether long messages pass through shared memory, for want of a direct copy. */
  readonly copiesTwice: boolean;
}

/** How one end of a trial has ended. It is `stopped` if the other end has given out, and `late` if the time has. */
export type Ending =
  | ({ readonly state: 'works' } & Measurement)
  | { readonly state: 'corrupts' | 'unavailable' | 'fails' | 'hangs'; readonly reason: string }
  | { readonly state: 'stopped' | 'late' };

export interface EndResult {
  readonly ending: Ending;
  readonly traits?: Traits;
}

/** Two indices into the hosts, the lower first. They are equal for a trial within a host. */
export type Pair = readonly [number, number];

/** A job of two ranks that has one transport. */
export interface Trial {
  readonly transport: string;
  readonly pair: Pair;
  readonly ends: readonly EndResult[];
}

/** The argument of a trial's process. */
export interface TrialInit {
  readonly transport: string;
  readonly rank: number;
  readonly parent: number;
  readonly patienceMs: number;
  readonly processors: readonly number[];
  readonly components: readonly string[];
  readonly configured: Readonly<Record<string, string>>;
}

/** What a rank has put into the key-value store since its last fence. */
export type Values = Record<string, string>;

/** A trial's process writes these, one to a line. A fence is answered with the other end's values. */
export type TrialMessage =
  | { readonly kind: 'progress'; readonly activity: string }
  | { readonly kind: 'opened'; readonly traits: Traits }
  | { readonly kind: 'fence'; readonly values: Values }
  | { readonly kind: 'ended'; readonly ending: Ending };

export const MESSAGE_DESCRIPTOR = 3;
