import type { Cost } from '@tsmpi/component';
import { Clock } from './clock.ts';
import { seededRandom } from './random.ts';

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

/** The hardware in simulated time, and the counts of what has happened. */
export class Network extends Clock {
  readonly hardware: Hardware;
  readonly caching: boolean;
  /** From 0 up to 1. */
  readonly random: () => number;
  controlMessages = 0;
  registrations = 0;
  readonly #jitter: boolean;

  constructor(
    hardware: Hardware,
    { seed = 1, jitter = false, caching = false }: NetworkOptions = {},
  ) {
    super();
    this.hardware = hardware;
    this.caching = caching;
    this.#jitter = jitter;
    this.random = seededRandom(seed);
  }

  host(ranks: number): Rank[] {
    const adapter = { freeAt: 0 };
    return Array.from({ length: ranks }, () => ({ core: { freeAt: 0 }, adapter, kept: [] }));
  }

  delay(time: number): number {
    return this.#jitter ? time * 30 ** (2 * this.random() - 1) : time;
  }

  /** Occupies a resource from now, or from when it is free, and then acts. */
  use(resource: Resource, time: number, action: () => void): void {
    resource.freeAt = Math.max(resource.freeAt, this.now) + this.delay(time);
    this.at(resource.freeAt, action);
  }
}
