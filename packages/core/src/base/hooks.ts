/** How the tools (`--check`, `--trace`, `--stats` and deadlock reports) see what a rank does. */
import type { Collective } from '@tsmpi/component';
import type { OperatorCode } from '@tsmpi/pml/internal';
import type { Group } from './group.ts';
import type { TypedArray } from './typed-arrays.ts';

/** The arguments of a collective on which all ranks must agree. */
export interface CollectiveSignature {
  readonly collective: Collective;
  /** The method that the program called. */
  readonly name: string;
  readonly root: number;
  /** The name of the input's array class. */
  readonly typeName: string;
  /** The `strictElement` of the input, or else of the output. */
  readonly strictElement: number;
  readonly op: { readonly code: OperatorCode };
  readonly blockBytes: number;
  /** The bytes of each rank's block, if the call gives counts. */
  readonly inputBlocks: readonly number[] | undefined;
  readonly outputBlocks: readonly number[] | undefined;
}

/** The events that a tool can ask for. It implements only those that it needs. */
export interface Hooks {
  /** The program has made a call. The calls that the library makes in turn are not reported. */
  callBegan?(call: string): void;
  /** That call has ended. `result` is undefined if it threw. */
  callEnded?(result: unknown): void;
  /** The program is waiting for the request, or a test has found it complete. */
  requestWaited?(request: object): void;
  /** A persistent request will use the array on each start. */
  arrayRetained?(array: TypedArray): void;
  /** A collective is about to start on the ranks of `group`, in the given context. */
  collectiveStarting?(
    group: Group,
    context: number,
    call: CollectiveSignature,
    blocks: boolean,
  ): void;
  /** An access to a window has started. `peer` is the target's world rank. */
  windowAccessed?(peer: number, bytes: number, component: string): void;
  /** A blocking call has slept for a while, and will go on waiting. */
  waitTimedOut?(): void;
  /** The event loop is about to sleep while a request is awaited. */
  eventLoopIdle?(): void;
  /** `finalize` has been called, and has not done anything yet. */
  finalizing?(): void;
  /** The thread is exiting. If the rank finalizes on exit, it has done so already. */
  exiting?(): void;
  /** Makes every send to another rank wait for its receive. */
  readonly synchronousSends?: boolean;
}
