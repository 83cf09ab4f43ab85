import type { StatusCode } from './abi.ts';

/** No call may be made while a JavaScript operator is running, or after `finalize`. */
export type EngineState = 'ready' | 'inUserOp' | 'finalized';

/** A message's envelope, and its `Flag`s. `peer` is a world rank. */
export interface MessageEnvelope {
  readonly peer: number;
  readonly tag: number;
  readonly context: number;
  readonly flags: number;
}

/** How a request has ended. `peer` is a world rank. */
export interface Completion {
  status: StatusCode;
  peer: number;
  tag: number;
  bytes: number;
  /**
   * With `Mismatched`: the length that this rank's plan expected from `peer`. With `WrongType`: the
   * message's `ElementCode`.
   */
  expectedBytes?: number;
  /** Only with `Overlapping`: how many bytes after the start of the output the input starts. */
  inputOffset?: number;
}

/** The buffers on which a JavaScript operator works, and the call that applies it to them. */
export interface OperatorCall {
  readonly left: ArrayBufferView;
  readonly right: ArrayBufferView;
  apply(): void;
}

/**
 * Handles a request's upcalls: the work that only JavaScript can do before the request can
 * continue.
 */
export interface UpcallHandler {
  /** For a receive with `Flag.AnySize`: returns a buffer for the message that it has matched. */
  supply?(bytes: number): ArrayBufferView;
  /** For a reduction with a JavaScript operator. */
  operator?(bytes: number): OperatorCall;
  /** What one of those methods threw. The request has then been abandoned. */
  failure?: { readonly error: unknown };
}

/**
 * A request as the engine sees it. The engine holds it while it is pending, which keeps its buffers
 * alive, and then fills in its completion.
 */
export interface EngineRequest extends Completion {
  /** Its id in the engine, while it is pending. */
  id: number;
  /** Called on completion, unless the request completes inside the call that starts it. */
  readonly onComplete: ((request: never) => void) | undefined;
  /** What it works on: an array, or an object that may be an `UpcallHandler`. */
  readonly args: unknown;
  /** Whether it reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean;
  /** The arrays that it reads or writes. A request that lacks this is asked about every buffer. */
  arrays?(): readonly ArrayBufferView[];
}

/** The arguments that start a collective. The tag is its sequence number on its communicator. */
export interface CollectiveStart extends UpcallHandler {
  /** The plan's handle, which holds the context and the operator. */
  readonly plan: number;
  /** The plan's arguments, if the call gives counts. The engine takes the others from the buffers. */
  readonly planArguments?: Float64Array;
  readonly tag: number;
  readonly flags: number;
  /** Says whether it may need an upcall for its operator. */
  readonly operatorCode?: number;
}
