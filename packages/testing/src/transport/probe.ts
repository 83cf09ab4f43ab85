import { loadAddon } from '@tsmpi/component';
import type { TransportHandle } from '@tsmpi/component';

/** `tsmpi_result`. */
export enum Result {
  Ok,
  Again,
  Closed,
  Denied,
}

export const HEADER_BYTES = 32;

export interface Registration {
  readonly address: bigint;
  readonly handle: bigint;
  readonly key: bigint;
}

export type TransportEvent =
  | { readonly kind: 'fragment'; readonly subject: Uint8Array; readonly detail: Uint8Array }
  | { readonly kind: 'completed'; readonly subject: bigint; readonly detail: Result }
  | { readonly kind: 'closed'; readonly subject: bigint; readonly detail: string | null };

/** The operations of `tsmpi/transport.h`. Endpoints and transfers are their addresses. */
export interface Probe {
  readonly version: number;
  readonly maxFragmentBytes: number;
  readonly maxTransferBytes: number;
  connect(address: Uint8Array): bigint;
  /** `fragment` is a header and then the payload. */
  send(endpoint: bigint, fragment: Uint8Array): Result;
  register(memory: Uint8Array, writable: boolean): Registration;
  release(handle: bigint): void;
  transfer(
    endpoint: bigint,
    writes: boolean,
    local: Registration,
    remote: Registration,
    bytes: number,
  ): bigint;
  poll(): { worked: boolean; events: TransportEvent[] };
  /** Arms, sleeps and disarms. Returns false if the time ran out. */
  sleep(timeoutMs: number): boolean;
  shutdown(): Result;
}

export function createProbe(handle: TransportHandle): Probe {
  const addon = loadAddon('@tsmpi/testing/addon', import.meta.url) as {
    createProbe: typeof createProbe;
  };
  return addon.createProbe(handle);
}
