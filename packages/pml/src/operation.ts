/** The buffers on which a JavaScript operator works, and the call that applies it to them. */
export interface OperatorCall {
  readonly left: ArrayBufferView;
  readonly right: ArrayBufferView;
  apply(): void;
}

/** A request as the engine sees it. While it is pending the engine keeps it, and so its buffers. */
export interface Operation {
  /** The engine's name for it, while it is pending. */
  id: number;
  /** Called once. `peer` is a world rank. */
  complete(outcome: number, peer: number, tag: number, bytes: number): void;
  /** Whether it reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean;
  /** For an elastic receive: a buffer for the message that it has claimed. */
  supply?(bytes: number): ArrayBufferView;
  /** For a reduction with a JavaScript operator. */
  operator?(bytes: number): OperatorCall;
  /** Told what `supply` or the operator threw. The operation is then abandoned. */
  failed?(error: unknown): void;
}

/** What starts a collective. */
export interface CollectiveStart {
  readonly plan: number;
  readonly context: number;
  /** The collective's number on its communicator. */
  readonly sequence: number;
  readonly input: ArrayBufferView;
  readonly output: ArrayBufferView;
  readonly operator: number;
  readonly element: number;
  readonly width: number;
  readonly flags: number;
}
