/** The framework `osc`: how one-sided accesses get to each rank's part of a window. */
import { defineComponent } from './component.ts';
import type { Component, Description, Unavailable } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

/** A typed array with the window's element type. */
export interface WindowArray extends ArrayBufferView {
  readonly length: number;
  readonly BYTES_PER_ELEMENT: number;
  readonly [Symbol.toStringTag]: string;
  [index: number]: number | bigint;
  set(source: never, offset?: number): void;
  subarray(start?: number, end?: number): WindowArray;
}

/** Some elements of the origin's arrays, with gaps between them. Only the engine can read and write them. */
export interface WindowLayout {
  /** The number of elements, without the gaps. */
  readonly length: number;
}

/** Blocks at the target, in elements from an access's `offset`. */
export type TargetBlocks =
  | { readonly count: number; readonly stride: number; readonly blockLength: number }
  | { readonly indices: ArrayLike<number>; readonly blockLength: number };

/** One access. It has been checked, and is not empty. */
export interface WindowAccess<Origin = WindowArray> {
  readonly kind: 'put' | 'get' | 'accumulate' | 'getAccumulate' | 'compareAndSwap';
  /** For the two accumulates: the name of a built-in operator, or `replace`. */
  readonly operator?: string;
  /** For `compareAndSwap` it has two elements: the new value, and then the expected one. */
  readonly data?: Origin;
  /** For the kinds that have a result. */
  readonly into?: Origin;
  /** Where the access starts in the target's part, in elements. */
  readonly offset: number;
  /** Absent if the elements are contiguous at the target. */
  readonly blocks?: TargetBlocks;
}

/** The route to one of a window's ranks, which may be the caller. */
export interface WindowPeer {
  readonly rank: number;
  /** Whether the two ranks can map each other's heaps. */
  readonly sharesMemory: boolean;
  /** Whether the transport's reads and writes advance only while the peer's engine polls. */
  readonly needsPeer: boolean;
}

/** A rank's part of a window, and the engine's three ways to access it. */
export interface WindowTarget extends WindowPeer {
  /** The part's length, in elements. */
  readonly length: number;
  /** The part, if it is mapped in this process. */
  readonly memory: WindowArray | undefined;
  /**
   * Present if `memory` is. Floats are updated only under this spin lock: change `word[0]` from 0
   * to `holder` atomically, and back. Integers are updated by `Atomics` alone.
   */
  readonly updateLock: { readonly word: Int32Array; readonly holder: number } | undefined;
  /** Whether the peer has registered its part with the transport. */
  readonly isRegistered: boolean;

  /** A new array of the window's type. */
  allocate(length: number): WindowArray;
  /** Does the access on `memory`, in native code, before it returns. */
  apply(access: WindowAccess<WindowLayout>): void;
  /**
   * Starts the access as a read, a write or an atomic of the transport, and waits for an atomic.
   * Returns false, having done nothing, if the transport cannot do it.
   */
  transfer(access: WindowAccess<WindowLayout>): boolean;
  /** Starts the access as messages, which the peer's engine serves in order. It always works. */
  send(access: WindowAccess<WindowLayout>): void;
}

/**
 * A component's way to one target. The optional accesses are fast paths for contiguous elements.
 * Each returns false or undefined, having done nothing, to have the access passed to `start`. So it
 * must for any `operator` that it does not know, since that has yet to be checked.
 */
export interface WindowEndpoint {
  /** Passes the access to one of the target's methods, now or in `flush`. */
  start(access: WindowAccess): void;
  /** As `start`, for an origin with a layout. If it is absent, `start` gets contiguous copies. */
  startWithLayout?(access: WindowAccess<WindowLayout>): void;
  /** Starts whatever it has held back. The library then waits for all that has started. */
  flush?(): void;

  put?(data: WindowArray, offset: number, length: number): boolean;
  get?(into: WindowArray, offset: number, length: number): boolean;
  accumulate?(data: WindowArray, operator: string, offset: number, length: number): boolean;
  /** These two return the element's old value. */
  fetchAndOp?(
    value: number | bigint,
    operator: string,
    offset: number,
  ): number | bigint | undefined;
  compareAndSwap?(
    expected: number | bigint,
    value: number | bigint,
    offset: number,
  ): number | bigint | undefined;
}

export interface OscModule {
  /** Each target gets the component with the highest priority that reaches it. */
  readonly priority: number;
  registers(peer: WindowPeer): boolean;
  reach(target: WindowTarget): WindowEndpoint | Unavailable;
}

export type Osc = Component<'osc', OscModule>;

export interface OscDefinition<Set extends ParameterSet> extends Description<Set> {
  /** Each target gets the component with the highest priority that reaches it. */
  readonly priority: number;
  /** Whether to register this rank's part for that peer's transfers. The default is not to. */
  registers?(peer: WindowPeer, params: ParameterValues<Set>): boolean;
  /** Called once for each target of each window, on its first use. */
  reach(target: WindowTarget, params: ParameterValues<Set>): WindowEndpoint | Unavailable;
}

export function defineOsc<const Set extends ParameterSet>(definition: OscDefinition<Set>): Osc {
  return defineComponent('osc', definition, (params): OscModule => ({
    priority: definition.priority,
    registers: (peer) => definition.registers?.(peer, params) ?? false,
    reach: (target) => definition.reach(target, params),
  }));
}
