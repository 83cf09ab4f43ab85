export interface SendOptions {
  /** From 0 to `MAX_TAG`. The default is 0. */
  readonly tag?: number;
  /**
   * A `sync` send completes only once a receive has matched it. A `buffered` one sends a copy, and is
   * complete at once. `ready` says that the receive has been posted, and works as `standard` does.
   */
  readonly mode?: 'standard' | 'sync' | 'buffered' | 'ready';
}

export interface ReceiveOptions {
  /** The default is `ANY_TAG`. */
  readonly tag?: number;
}

export interface AbortableReceiveOptions extends ReceiveOptions {
  /**
   * Cancels the receive when it aborts, and the request then fails with the signal's reason. An
   * abort that comes after a message has matched is too late, so no message is lost.
   */
  readonly signal?: AbortSignal;
}

export interface SendReceiveOptions {
  readonly sendTag?: number;
  readonly recvTag?: number;
}

export const SEND_OPTIONS: readonly (keyof SendOptions)[] = ['tag', 'mode'];
export const RECEIVE_OPTIONS: readonly (keyof ReceiveOptions)[] = ['tag'];
export const ABORTABLE_RECEIVE_OPTIONS: readonly (keyof AbortableReceiveOptions)[] = [
  'tag',
  'signal',
];
export const SEND_RECEIVE_OPTIONS: readonly (keyof SendReceiveOptions)[] = ['sendTag', 'recvTag'];
