import assert from 'node:assert/strict';
import { isUnavailable } from '@tsmpi/component';
import type { Job, Transport, TransportModule } from '@tsmpi/component';
import type { Communicator } from '@tsmpi/core';
import { openComponent } from '../open.ts';
import type { Params } from '../open.ts';
import { Result, createProbe } from './probe.ts';
import type { Probe, Registration, TransportEvent } from './probe.ts';

/** Long enough for an emulated machine. */
const PATIENCE_MS = 60_000;
const NAP_MS = 1;

export interface Setting {
  readonly comm: Communicator;
  readonly job: Job;
  readonly transport: Transport;
  readonly params: Params;
}

/**
 * One rank's fresh instance of the transport under test, on its first rail. The ranks coordinate
 * through `comm`, which has an instance of its own.
 */
export class Station {
  readonly comm: Communicator;
  readonly probe: Probe;
  /** The events so far. */
  readonly fragments: Uint8Array[] = [];
  readonly completed = new Map<bigint, Result>();
  readonly closed = new Map<
    bigint,
    { readonly reason: string | null; readonly fragments: number }
  >();
  readonly #job: Job;
  readonly #module: TransportModule;
  readonly #peers: readonly { readonly card: unknown; readonly host: number }[];
  readonly #endpoints = new Map<number, bigint>();
  /** Registered memory stays alive for as long as the transport may touch it. */
  readonly #held: Uint8Array[] = [];

  constructor({ comm, job, transport, params }: Setting) {
    this.#job = { ...job, rank: comm.rank, size: comm.size, threads: undefined };
    const module = openComponent(transport, params, this.#job);
    this.comm = comm;
    this.probe = createProbe(module.handles[0]);
    this.#module = module;
    // A card must survive JSON, in which the launcher carries it.
    this.#peers = comm.objects.allgather({
      card: JSON.parse(JSON.stringify(module.card)) as unknown,
      host: job.host,
    });
  }

  get next(): number {
    return (this.comm.rank + 1) % this.comm.size;
  }

  get previous(): number {
    return (this.comm.rank + this.comm.size - 1) % this.comm.size;
  }

  endpoint(rank: number): bigint {
    const known = this.#endpoints.get(rank);
    if (known !== undefined) return known;
    const { card, host } = this.#peers[rank];
    const path = this.#module.reach({ rank, card, sameHost: host === this.#job.host });
    if (isUnavailable(path)) assert.fail(`rank ${rank} cannot be reached: ${path.unavailable}`);
    const endpoint = this.probe.connect(path.rails[0].address);
    assert.notEqual(endpoint, 0n, 'connect refuses an address from its own component');
    this.#endpoints.set(rank, endpoint);
    return endpoint;
  }

  /** Polls once. Returns whether the transport had work. */
  poll(): boolean {
    const { worked, events } = this.probe.poll();
    for (const event of events) this.#note(event);
    assert.ok(worked || events.length === 0, 'poll raised events, but reported no work');
    return worked;
  }

  /** Polls until `done`. In between it sleeps on the transport alone, which must wake it. */
  until(what: string, done: () => boolean): void {
    this.#wait(what, done, PATIENCE_MS);
  }

  /** Waits for all ranks, and keeps the transport going meanwhile. */
  meet(): void {
    const barrier = this.comm.ibarrier();
    this.#wait('the other ranks', () => barrier.test(), NAP_MS);
  }

  /** Every rank's value, in rank order. */
  share<Value>(value: Value): Value[] {
    this.meet();
    return this.comm.objects.allgather(value);
  }

  send(rank: number, fragment: Uint8Array): void {
    const endpoint = this.endpoint(rank);
    let result = Result.Again;
    this.until(
      'room to send',
      () => (result = this.probe.send(endpoint, fragment)) !== Result.Again,
    );
    assert.equal(result, Result.Ok, 'the result of send');
  }

  register(memory: Uint8Array, writable: boolean): Registration {
    this.#held.push(memory);
    return this.probe.register(memory, writable);
  }

  /** The results of these transfers, once all have one. */
  finish(...transfers: bigint[]): (Result | undefined)[] {
    this.until('transfers to complete', () =>
      transfers.every((transfer) => this.completed.has(transfer)),
    );
    return transfers.map((transfer) => this.completed.get(transfer));
  }

  shutDown(): void {
    this.until('shutdown to finish', () => this.probe.shutdown() === Result.Ok);
  }

  #wait(what: string, done: () => boolean, napMs: number): void {
    const deadline = performance.now() + PATIENCE_MS;
    while (!done()) {
      if (!this.poll()) this.probe.sleep(napMs);
      assert.ok(performance.now() < deadline, `rank ${this.comm.rank} waited in vain for ${what}`);
    }
  }

  #note(event: TransportEvent): void {
    if (event.kind === 'fragment') {
      this.fragments.push(Buffer.concat([event.subject, event.detail]));
    } else if (event.kind === 'completed') {
      assert.ok(!this.completed.has(event.subject), 'a transfer completed twice');
      this.completed.set(event.subject, event.detail);
    } else {
      assert.ok(!this.closed.has(event.subject), 'an endpoint closed twice');
      this.closed.set(event.subject, { reason: event.detail, fragments: this.fragments.length });
    }
  }
}
