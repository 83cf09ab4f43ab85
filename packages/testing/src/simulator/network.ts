import type { Cost } from '@tsmpi/component';

/** A machine in the terms of LogGP. Times are in microseconds, rates in bytes per microsecond. */
export interface Hardware {
  /** L: for a packet to cross the network. */
  readonly latency: number;
  /** o: of a core, to post or take one message or transfer. */
  readonly overhead: number;
  /** g: of a host's adapter, for one message or transfer. */
  readonly gap: number;
  /** 1/G. */
  readonly bandwidth: number;
  /** Of a core that copies a fragment. */
  readonly copyBandwidth: number;
  /** From the end of a transfer until its completion entry is seen. */
  readonly completion: number;
  readonly register: Cost;
  readonly release: Cost;
  /** Whether the bytes of one transfer land in order. */
  readonly inOrder: boolean;
  readonly fragmentBytes: number;
  readonly blockBytes: number;
}

export interface NetworkOptions {
  readonly seed?: number;
  /** Whether every delay is scaled at random, which reorders whatever may be reordered. */
  readonly jitter?: boolean;
  /** Whether registrations are kept. */
  readonly caching?: boolean;
}

/** Something that does one thing at a time: a core, or the sending side of an adapter. */
export interface Resource {
  freeAt: number;
}

export interface Rank {
  readonly core: Resource;
  /** The ranks of a host share one. */
  readonly adapter: Resource;
  /** The address ranges that are registered and kept. */
  readonly kept: [number, number][];
}

/** A clock with its pending events, and the counts of what has happened. */
export class Network {
  readonly hardware: Hardware;
  readonly caching: boolean;
  now = 0;
  controlMessages = 0;
  registrations = 0;
  readonly #jitter: boolean;
  #state: number;
  /** From the latest to the next. */
  readonly #events: { readonly time: number; readonly action: () => void }[] = [];

  constructor(
    hardware: Hardware,
    { seed = 1, jitter = false, caching = false }: NetworkOptions = {},
  ) {
    this.hardware = hardware;
    this.caching = caching;
    this.#jitter = jitter;
    this.#state = seed;
  }

  /** From 0 up to 1: a counter, mixed by two rounds of multiplying and shifting. */
  random(): number {
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  host(ranks: number): Rank[] {
    const adapter = { freeAt: 0 };
    return Array.from({ length: ranks }, () => ({ core: { freeAt: 0 }, adapter, kept: [] }));
  }

  delay(time: number): number {
    return this.#jitter ? time * 30 ** (2 * this.random() - 1) : time;
  }

  /** Events of one time keep the order in which they were made. */
  at(time: number, action: () => void): void {
    const index = this.#events.findLastIndex((event) => event.time > time) + 1;
    this.#events.splice(index, 0, { time, action });
  }

  /** Occupies a resource from now, or from when it is free, and then acts. */
  use(resource: Resource, time: number, action: () => void): void {
    resource.freeAt = Math.max(resource.freeAt, this.now) + this.delay(time);
    this.at(resource.freeAt, action);
  }

  /** Runs until nothing is left to happen. */
  run(): void {
    for (let event = this.#events.pop(); event; event = this.#events.pop()) {
      this.now = Math.max(this.now, event.time);
      event.action();
    }
  }
}
