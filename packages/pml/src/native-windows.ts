import type { ElementCode, StatusCode } from './abi.ts';

/** The parameters `pml_window_delay` and `pml_window_linger`. */
export interface AnswerPolicy {
  readonly windowDelay: number;
  readonly windowLinger: number;
}

/** A rank's part of a window, as this process can use it. */
export interface NativePart {
  readonly bytes: number;
  readonly isRegistered: boolean;
  /** The `ControlWord`s, if they are mapped. */
  readonly control?: ArrayBuffer;
  /** Present if it is another rank's, and is mapped. */
  readonly memory?: ArrayBuffer;
}

/** The `AccessField`s, and the arrays that the access has. `offsets` are in bytes. */
type AccessArguments = [
  fields: Float64Array,
  data: ArrayBufferView | undefined,
  result: ArrayBufferView | undefined,
  offsets: Float64Array | undefined,
  dataLayout: Float64Array | undefined,
  resultLayout: Float64Array | undefined,
];

/** The engine's calls on windows. A `rank` is one of the window's, and a `peer` a process index. */
export interface NativeWindows {
  /** Returns the window's id. `block` is the heap's block behind the array, or 0. */
  openWindow(
    array: ArrayBufferView,
    block: number,
    element: ElementCode,
    members: Int32Array,
    rank: number,
    policy: AnswerPolicy,
  ): number;
  closeWindow(window: number, policy: AnswerPolicy): void;
  describeRoute(peer: number): { sharesMemory: boolean; needsPeer: boolean };
  /** Writes what that rank must pass to its `connectWindow`. */
  writeWindowCard(window: number, rank: number, registers: boolean, card: Uint8Array): void;
  connectWindow(window: number, rank: number, card: Uint8Array): NativePart;
  /** For the buffers of a `NativePart`. */
  detach(buffer: ArrayBuffer): void;
  /** `Pending` unless the peer is known to be gone. */
  endingOf(peer: number): StatusCode;
  memoryFence(): void;

  applyAccess(...access: AccessArguments): void;
  transferAccess(...access: AccessArguments): boolean;
  sendAccess(...access: AccessArguments): void;
  /** Starts a request that completes once the accesses to the rank have taken effect. */
  flushWindow(window: number, rank: number): void;
  /** It is a blocking request. */
  lockWindow(window: number, rank: number, isShared: boolean): void;
  unlockWindow(window: number, rank: number, isShared: boolean): void;
}
