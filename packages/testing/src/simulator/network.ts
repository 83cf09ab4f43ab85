import type { Cost } from '@tsmpi/component';
import { Clock } from './clock.ts';
import { seededRandom } from './random.ts';

/** The LogGP parameters of a machine. Times are in microseconds, rates in bytes per microsecond. */
export interface Hardware {
  /** L: the time for a packet to cross the network. */
  readonly latency: number;
  /** o: the CPU time to post or receive one message or transfer. */
  readonly overhead: number;
  /** g: the time that one message or transfer occupies a host's adapter. */
  readonly gap: number;
  /** 1/G: the bandwidth of the link. */
  readonly bandwidth: number;
  /** The rate at which a core copies a fragment. */
  readonly copyBandwidth: number;
  /** The time from the end of a transfer until its completion entry is visible. */
  readonly completion: number;
  /** The time to register memory. */
  readonly register: Cost;
  /** The time to release a registration. */
  readonly release: Cost;
  /** Whether the bytes of one transfer land in order. */
  readonly inOrder: boolean;
  /** The most data in one fragment. */
  readonly fragmentBytes: number;
  /** The size of the blocks in which a long message is best registered. */
  readonly blockBytes: number;
}

export interface NetworkOptions {
  /** The seed of the network's random numbers. The default is 1. */
  readonly seed?: number;
  /** Whether every delay is scaled by a random factor, to expose every legal reordering. */
  readonly jitter?: boolean;
  /** Whether the registration cache is on. */
  readonly caching?: boolean;
  /** In place of the hardware's `inOrder`, for a link whose reads and writes differ in that. */
  readonly inOrder?: Readonly<Record<'reads' | 'writes', boolean>>;
}

/** A resource that serves one operation at a time: a core, or the sending side of an adapter. */
export interface Resource {
  /** The simulated time at which its last operation ends, in microseconds. */
  freeAt: number;
}

export interface Rank {
  readonly core: Resource;
  /** The network adapter, which all ranks of a host share. */
  readonly adapter: Resource;
  /** The address ranges in this rank's registration cache. */
  readonly kept: [number, number][];
}

/** A simulated network, with its clock and its counters. */
export class Network extends Clock {
  readonly hardware: Hardware;
  /** Whether the registration cache is on. */
  readonly caching: boolean;
  /** Whether the bytes of one read, and of one write, land in order. */
  readonly inOrder: Readonly<Record<'reads' | 'writes', boolean>>;
  /** Returns a seeded random number in [0, 1). */
  readonly random: () => number;
  /** How many control messages have been sent so far. */
  controlMessages = 0;
  /** How often memory has been registered so far. */
  registrations = 0;
  readonly #jitter: boolean;

  constructor(
    hardware: Hardware,
    { seed = 1, jitter = false, caching = false, inOrder }: NetworkOptions = {},
  ) {
    super();
    this.hardware = hardware;
    this.caching = caching;
    this.inOrder = inOrder ?? { reads: hardware.inOrder, writes: hardware.inOrder };
    this.#jitter = jitter;
    this.random = seededRandom(seed);
  }

  /** Adds a host, and returns its ranks. */
  host(ranks: number): Rank[] {
    const adapter = { freeAt: 0 };
    return Array.from({ length: ranks }, () => ({ core: { freeAt: 0 }, adapter, kept: [] }));
  }

  /** Returns `time`, scaled by a random factor if `jitter` is on. */
  delay(time: number): number {
    return this.#jitter ? time * 30 ** (2 * this.random() - 1) : time;
  }

  /** Occupies `resource` for `time` as soon as it is free, and then calls `action`. */
  use(resource: Resource, time: number, action: () => void): void {
    resource.freeAt = Math.max(resource.freeAt, this.now) + this.delay(time);
    this.at(resource.freeAt, action);
  }
}
