import type { StatusCode } from './abi.ts';

/** No call may be made while a JavaScript operator is running, or after `finalize`. */
export type EngineState = 'ready' | 'inUserOp' | 'finalized';

/** Where a message goes or comes from, and how. `peer` is a world rank. */
export interface MessageEnvelope {
  readonly peer: number;
  readonly tag: number;
  readonly context: number;
  readonly flags: number;
}

/** The details of an outcome. `peer` is a world rank. */
export interface Completion {
  status: StatusCode;
  peer: number;
  tag: number;
  bytes: number;
  /** Only with `Mismatched`: the length that this rank's plan expected from `peer`. */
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

/** What the engine may need from TypeScript before an operation can go on. */
export interface UpcallHandler {
  /** For an elastic receive: a buffer for the message that it has claimed. */
  supply?(bytes: number): ArrayBufferView;
  /** For a reduction with a JavaScript operator. */
  operator?(bytes: number): OperatorCall;
  /** What one of those threw. The operation was then abandoned. */
  failure?: { readonly error: unknown };
}

/**
 * A request as the engine sees it. While it is pending the engine keeps it, and so its buffers.
 * Then the engine fills in its report.
 */
export interface EngineRequest extends Completion {
  /** The engine's name for it, while it is pending. */
  id: number;
  /** Called when it has completed, if that is after the call that started it. */
  readonly onComplete: (() => void) | undefined;
  /** What it works on: an array, or something that may give service. */
  readonly args: unknown;
  /** Whether it reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean;
}

/** What starts a collective. Its tag is its number on its communicator. */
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
