import assert from 'node:assert/strict';
import { isUnavailable } from '@tsmpi/component';
import type { Job, Threads, Transport, TransportModule } from '@tsmpi/component';
import type { Communicator } from '@tsmpi/core';
import { openChecked } from '../definition.ts';
import type { Params } from '../open.ts';
import { assertSame, pattern } from '../pattern.ts';
import { CAPABILITIES, HEADER_BYTES, PRIVATE_MEMORY, Result, loadTestingAddon } from './driver.ts';
import type { Capability, Registration, TransportDriver, TransportEvent } from './driver.ts';

/** Long enough for an emulated machine. */
const TIMEOUT_MS = 60_000;
const BARRIER_POLL_MS = 1;
const MAX_FRAGMENT_BYTES = 1024 * 1024;

// The layout of `tsmpi_header`.
const FIRST_TRANSPORT_KIND = 0xf0;
const SOURCE_OFFSET = 8;
const ROUTING_BYTES = 8;

/** In place of a multicast's destination. */
const SEVERAL = -1;

/** A header's source and destination. */
function routingFields(fragment: Uint8Array): Int32Array {
  return new Int32Array(fragment.buffer, fragment.byteOffset + SOURCE_OFFSET, 2);
}

/** A header and a payload. Source and destination are zero: only `TransportFixture` sees them. */
export function fragmentOf(bytes: number, seed: number): Uint8Array {
  const fragment = pattern(bytes, seed).fill(0, SOURCE_OFFSET, SOURCE_OFFSET + ROUTING_BYTES);
  fragment[0] %= FIRST_TRANSPORT_KIND;
  return fragment;
}

/** The same registration, from `offset` bytes on. */
export function at(registration: Registration, offset: number): Registration {
  return { ...registration, address: registration.address + BigInt(offset) };
}

export interface Setting {
  readonly comm: Communicator;
  readonly job: Job;
  readonly transport: Transport;
  readonly params: Params;
  /**
   * Opens the transport for one of several ranks that are threads of this process. Thread `index`
   * of `comm`'s rank r has the rank r + index × size.
   */
  readonly threads?: Threads;
}

/** By `send_filled`, or by `send_parts` with parts of these lengths. */
type SendWay = 'filled' | readonly number[];

/**
 * One rank's new instance of the transport under test, on its first rail. The ranks coordinate
 * through `comm`, which uses the job's own transports.
 */
export class TransportFixture {
  readonly comm: Communicator;
  readonly driver: TransportDriver;
  /** This rank, as the transport knows it. */
  readonly rank: number;
  /** The fragments that have arrived, and the source of each. */
  readonly fragments: Uint8Array[] = [];
  readonly sources: number[] = [];
  /** In the order of completion. */
  readonly completed = new Map<bigint, Result>();
  /** With the number of fragments that had arrived before the endpoint closed. */
  readonly closed = new Map<
    bigint,
    { readonly reason: string | null; readonly fragments: number }
  >();
  readonly #size: number;
  readonly #setting: Setting;
  readonly #module: TransportModule;
  readonly #peers: readonly { readonly card: unknown; readonly host: number }[];
  readonly #endpoints = new Map<number, bigint>();
  /** The memory files, which also keeps them open. */
  readonly #files = new Map<ArrayBufferLike, number>();
  /** Registered memory stays alive for as long as the transport may touch it. */
  readonly #held: Uint8Array[] = [];

  constructor(setting: Setting) {
    const { comm, job, transport, params, threads } = setting;
    const count = threads?.count ?? 1;
    this.comm = comm;
    this.rank = comm.rank + (threads?.index ?? 0) * comm.size;
    this.#size = count * comm.size;
    this.#setting = setting;
    this.#module = openChecked(transport, params, {
      ...job,
      rank: this.rank,
      size: this.#size,
      localSize: count * job.localSize,
      threads,
    });
    this.driver = loadTestingAddon().createDriver(this.#module.handles[0]);
    // A card must survive JSON, in which the launcher carries it.
    this.#peers = comm.objects.allgather({
      card: JSON.parse(JSON.stringify(this.#module.card)) as unknown,
      host: job.host,
    });
  }

  get next(): number {
    return (this.comm.rank + 1) % this.comm.size;
  }

  get previous(): number {
    return (this.comm.rank + this.comm.size - 1) % this.comm.size;
  }

  /** The longest fragment that the cases send, with its header. */
  get largestFragment(): number {
    return HEADER_BYTES + Math.min(this.driver.maxFragmentBytes, MAX_FRAGMENT_BYTES);
  }

  claims(capability: Capability): boolean {
    return ((this.driver.capabilities >> BigInt(CAPABILITIES.indexOf(capability))) & 1n) === 1n;
  }

  /** Opens the transport for the next thread of this process. All ranks call it together. */
  openNextThread(): TransportFixture {
    const { threads } = this.#setting;
    assert.ok(threads);
    return new TransportFixture({
      ...this.#setting,
      threads: { ...threads, index: threads.index + 1 },
    });
  }

  /** Connects on first use. `via` is the fixture of the same thread index as `rank`. */
  endpoint(rank: number, via: TransportFixture = this): bigint {
    const known = this.#endpoints.get(rank);
    if (known !== undefined) return known;
    const { card, host } = via.#peers[rank % this.comm.size];
    const path = this.#module.reach({ rank, card, sameHost: host === this.#setting.job.host });
    if (isUnavailable(path)) assert.fail(`rank ${rank} cannot be reached: ${path.unavailable}`);
    const endpoint = this.driver.connect(path.rails[0].address);
    assert.notEqual(endpoint, 0n, 'connect refuses an address from its own component');
    this.#endpoints.set(rank, endpoint);
    return endpoint;
  }

  /** Polls once. Returns whether the transport had work. */
  poll(): boolean {
    const { worked, events } = this.driver.poll();
    for (const event of events) this.#record(event);
    assert.ok(worked || events.length === 0, 'poll raised events, but reported no work');
    return worked;
  }

  /** Polls until `done`. In between it sleeps on the transport alone, which must wake it. */
  until(what: string, done: () => boolean): void {
    this.#wait(what, done, TIMEOUT_MS);
  }

  /** Waits for all ranks, and polls the transport meanwhile. */
  barrier(): void {
    const barrier = this.comm.ibarrier();
    this.#wait('the other ranks', () => barrier.test(), BARRIER_POLL_MS);
  }

  /** Every rank's value, in rank order. */
  allgather<Value>(value: Value): Value[] {
    this.barrier();
    return this.comm.objects.allgather(value);
  }

  /** Calls `send` once, or the operation that `way` asks for. */
  trySend(rank: number, fragment: Uint8Array, way?: SendWay): Result {
    const addressed = new Uint8Array(fragment);
    routingFields(addressed).set([this.rank, rank]);
    if (!way) return this.driver.send(this.endpoint(rank), addressed);
    if (way === 'filled') return this.driver.sendFilled(this.endpoint(rank), addressed);
    let end = HEADER_BYTES;
    const parts = way.map((bytes) => addressed.slice(end, (end += bytes)));
    return this.driver.sendParts(this.endpoint(rank), addressed.slice(0, HEADER_BYTES), parts);
  }

  /** As `trySend`, but waits for room. */
  send(rank: number, fragment: Uint8Array, way?: SendWay): void {
    let result = Result.Again;
    this.until('room to send', () => (result = this.trySend(rank, fragment, way)) !== Result.Again);
    assert.equal(result, Result.Ok, 'the result of send');
  }

  /** Calls `multicast` once. If that refuses, it sends to each rank instead, and returns false. */
  multicast(ranks: readonly number[], fragment: Uint8Array): boolean {
    const addressed = new Uint8Array(fragment);
    routingFields(addressed).set([this.rank, SEVERAL]);
    const endpoints = ranks.map((rank) => this.endpoint(rank));
    if (this.driver.multicast(endpoints, addressed)) return true;
    for (const rank of ranks) this.send(rank, fragment);
    return false;
  }

  /** Waits for exactly these fragments. */
  expectFragments(expected: readonly Uint8Array[]): void {
    this.until(`${expected.length} fragments`, () => this.fragments.length >= expected.length);
    assert.equal(this.fragments.length, expected.length, 'the number of fragments');
    expected.forEach((fragment, index) =>
      assertSame(this.fragments[index], fragment, `fragment ${index}`),
    );
  }

  /** The same, for a sender that does not poll. */
  expectFragmentsWithin(timeoutMs: number, expected: readonly Uint8Array[]): void {
    const deadline = performance.now() + timeoutMs;
    const isOver = (): boolean =>
      this.fragments.length >= expected.length || performance.now() > deadline;
    this.#wait('fragments', isOver, BARRIER_POLL_MS);
    assert.ok(
      this.fragments.length >= expected.length,
      `fragment ${this.fragments.length} was accepted, but stays at a sender that does not poll`,
    );
    this.expectFragments(expected);
  }

  /** Checks the fragments that have arrived from one rank. */
  assertStreamFrom(source: number, expected: readonly Uint8Array[]): void {
    const stream = this.fragments.filter((_, index) => this.sources[index] === source);
    assertSame(Buffer.concat(stream), Buffer.concat(expected), `the stream from rank ${source}`);
  }

  /** Zeroed memory in a memory file, like that of `mpi.alloc`. */
  allocateInFile(bytes: number): { memory: Uint8Array; file: number } {
    const { file, buffer } = loadTestingAddon().allocateMemoryFile(bytes);
    this.#files.set(buffer, file);
    return { memory: new Uint8Array(buffer), file };
  }

  register(memory: Uint8Array, writable: boolean): Registration {
    this.#held.push(memory);
    return this.driver.register(memory, writable, this.#files.get(memory.buffer) ?? PRIVATE_MEMORY);
  }

  /** The results of these transfers, once all have one. */
  finish(...transfers: bigint[]): (Result | undefined)[] {
    this.until('transfers to complete', () =>
      transfers.every((transfer) => this.completed.has(transfer)),
    );
    return transfers.map((transfer) => this.completed.get(transfer));
  }

  shutDown(): void {
    this.until('shutdown to finish', () => this.driver.shutdown() === Result.Ok);
  }

  #wait(what: string, done: () => boolean, sleepMs: number): void {
    const deadline = performance.now() + TIMEOUT_MS;
    while (!done()) {
      if (!this.poll()) this.driver.sleep(sleepMs);
      assert.ok(performance.now() < deadline, `rank ${this.rank} timed out waiting for ${what}`);
    }
  }

  #record(event: TransportEvent): void {
    if (event.kind === 'fragment') {
      const fragment = new Uint8Array(Buffer.concat([event.subject, event.detail]));
      const [source, destination] = routingFields(fragment);
      const isMulticast = destination === SEVERAL && this.claims('MULTICAST');
      if (!isMulticast) assert.equal(destination, this.rank, "a fragment's destination");
      assert.ok(source >= 0 && source < this.#size, `a fragment's source is ${source}`);
      routingFields(fragment).fill(0);
      this.fragments.push(fragment);
      this.sources.push(source);
    } else if (event.kind === 'completed') {
      assert.ok(!this.completed.has(event.subject), 'a transfer completed twice');
      this.completed.set(event.subject, event.detail);
    } else {
      assert.ok(!this.closed.has(event.subject), 'an endpoint closed twice');
      this.closed.set(event.subject, { reason: event.detail, fragments: this.fragments.length });
    }
  }
}
