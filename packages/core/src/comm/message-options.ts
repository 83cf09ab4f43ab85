export interface SendOptions {
  /** From 0 to `MAX_TAG`. The default is 0. */
  readonly tag?: number;
  /**
   * When the send is complete. The default is `standard`.
   *
   * - `standard`: when `data` may be changed again. That may be before the receive is posted, but
   *   need not be. A blocking send from a rank to itself is always buffered.
   * - `sync`: once a receive has matched the message.
   * - `buffered`: at once. The rank keeps a copy until the message has left, and `finalize` waits
   *   for that. Only memory limits such copies.
   * - `ready`: as `standard`. In MPI it promises that the receive has been posted. Here it is
   *   correct even if that is not so.
   */
  readonly mode?: 'standard' | 'sync' | 'buffered' | 'ready';
}

export interface ReceiveOptions {
  /** The default is `ANY_TAG`. */
  readonly tag?: number;
}

export interface AbortableReceiveOptions extends ReceiveOptions {
  /**
   * Cancels the receive when it aborts, and the request then fails with the signal's reason. If a
   * message has matched by then, the receive completes, so no message is lost.
   *
   * A timer's signal aborts only while the event loop runs, so use it with `await`, not with
   * `wait()`.
   */
  readonly signal?: AbortSignal;
}

export interface SendReceiveOptions {
  /** The default is 0. */
  readonly sendTag?: number;
  /** The default is `ANY_TAG`. */
  readonly recvTag?: number;
}

export const SEND_OPTIONS: readonly (keyof SendOptions)[] = ['tag', 'mode'];
export const RECEIVE_OPTIONS: readonly (keyof ReceiveOptions)[] = ['tag'];
export const ABORTABLE_RECEIVE_OPTIONS: readonly (keyof AbortableReceiveOptions)[] = [
  'tag',
  'signal',
];
export const SEND_RECEIVE_OPTIONS: readonly (keyof SendReceiveOptions)[] = ['sendTag', 'recvTag'];
