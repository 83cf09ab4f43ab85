/** Calls a transport's C operations from TypeScript, in place of an engine. */
import { loadAddon } from '@tsmpi/component';
import type { TransportHandle } from '@tsmpi/component';

/** `tsmpi_result`. */
export enum Result {
  Ok,
  Again,
  Closed,
  Denied,
}

/** `tsmpi_atomic_operation`. */
export enum AtomicOperation {
  Add,
  CompareSwap,
  Swap,
  And,
  Or,
  Xor,
}

/** The names after `TSMPI_CAP_`, in the order of their bits. */
export const CAPABILITIES = [
  'MAP',
  'MAP_WRITABLE',
  'GATHER',
  'FLUSH',
  'ATOMICS',
  'ALL_ATOMICS',
  'COHERENT_ATOMICS',
  'LONG_KEYS',
  'OFFSETS',
  'ROUTING',
  'MULTICAST',
  'FILL',
] as const;
export type Capability = (typeof CAPABILITIES)[number];

export const HEADER_BYTES = 32;
export const MAX_PARTS = 16;
/** As a memory file's descriptor. */
export const PRIVATE_MEMORY = -1;

export interface Registration {
  readonly address: bigint;
  readonly handle: bigint;
  readonly key: bigint;
  /** 0 unless the transport addresses memory by offset. */
  readonly base: bigint;
  /** Empty unless the transport has long keys. */
  readonly longKey: Uint8Array;
}

export interface Atomic {
  readonly operation: AtomicOperation;
  readonly operand: bigint;
  readonly compare: bigint;
}

export type TransportEvent =
  | { readonly kind: 'fragment'; readonly subject: Uint8Array; readonly detail: Uint8Array }
  | { readonly kind: 'completed'; readonly subject: bigint; readonly detail: Result }
  | { readonly kind: 'closed'; readonly subject: bigint; readonly detail: string | null };

type StartTransfer = (
  endpoint: bigint,
  local: Registration,
  remote: Registration,
  bytes: number,
) => bigint;

/** The operations of `tsmpi/transport.h`. Endpoints and transfers are given by their addresses. */
export interface TransportDriver {
  readonly version: number;
  readonly capabilities: bigint;
  readonly maxFragmentBytes: number;
  readonly maxTransferBytes: number;
  connect(address: Uint8Array): bigint;
  /** `fragment` is a header and then the payload. */
  send(endpoint: bigint, fragment: Uint8Array): Result;
  /** As `send`, by `send_filled`. Throws if a fragment that is taken was not filled exactly once. */
  sendFilled(endpoint: bigint, fragment: Uint8Array): Result;
  sendParts(endpoint: bigint, header: Uint8Array, parts: readonly Uint8Array[]): Result;
  /** Returns false if the transport refuses. */
  multicast(endpoints: readonly bigint[], fragment: Uint8Array): boolean;
  register(memory: Uint8Array, writable: boolean, file: number): Registration;
  release(handle: bigint): void;
  readonly read: StartTransfer;
  readonly write: StartTransfer;
  readonly put: StartTransfer;
  atomic(...operands: [...Parameters<StartTransfer>, Atomic]): bigint;
  flush(endpoint: bigint): bigint;
  /** Calls `map`, and copies from the mapping. */
  readMapped(endpoint: bigint, file: number, offset: number, into: Uint8Array): Result;
  /** Calls `map_writable`, and copies to the mapping. */
  writeMapped(endpoint: bigint, file: number, offset: number, data: Uint8Array): Result;
  poll(): { worked: boolean; events: TransportEvent[] };
  /** Arms, sleeps and disarms. Returns false if the time ran out. */
  sleep(timeoutMs: number): boolean;
  shutdown(): Result;
}

interface Addon {
  createDriver(handle: TransportHandle): TransportDriver;
  /** Zeroed memory that a peer on this host can map. */
  allocateMemoryFile(bytes: number): { file: number; buffer: ArrayBuffer };
}

export function loadTestingAddon(): Addon {
  return loadAddon('@tsmpi/testing/addon', import.meta.url) as Addon;
}
