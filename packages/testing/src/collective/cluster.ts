import type { Layout } from '@tsmpi/component';
import { Clock } from '../simulator/clock.ts';
import type { Resource } from '../simulator/network.ts';
import type { Machine } from './execution.ts';

/** What a layout's links do not say. Rates are those of one core, in bytes per microsecond. */
export interface HostModel {
  /** The longest message that is sent without waiting for its receive. */
  readonly eagerBytes: number;
  /** The bytes that one core copies in a microsecond. */
  readonly copyBandwidth: number;
  /** The bytes that one core reduces in a microsecond. */
  readonly reduceBandwidth: number;
  /** Whether the receiver alone copies a long message within a host. By default both ends do. */
  readonly singleCopy?: boolean;
}

/** The microseconds in which a core starts a step. */
const STEP_TIME = 0.03;

/**
 * Hosts on a switch, in the terms of LogGP. A core does one thing at a time, and so does each direction
 * of a host's link. The switch has no limit of its own.
 */
export class Cluster extends Clock implements Machine {
  readonly #layout: Layout;
  readonly #model: HostModel;
  /** By rank. Ranks may share one. */
  readonly #cores: Resource[] = [];
  /** By host. */
  readonly #outward: readonly Resource[];
  readonly #inward: readonly Resource[];

  constructor(layout: Layout, model: HostModel) {
    super();
    this.#layout = layout;
    this.#model = model;
    const idle = (): Resource => ({ freeAt: 0 });
    this.#outward = layout.hosts.map(idle);
    this.#inward = layout.hosts.map(idle);
    for (const ranks of layout.hosts) {
      const cores = Array.from(
        { length: Math.ceil(layout.mostPerHost / layout.ranksPerCore) },
        idle,
      );
      ranks.forEach((rank, index) => (this.#cores[rank] = cores[index % cores.length]));
    }
  }

  isEager(_from: number, _to: number, bytes: number): boolean {
    return bytes <= this.#model.eagerBytes;
  }

  carry(
    from: number,
    to: number,
    bytes: number,
    eager: boolean,
    left: () => void,
    arrived: () => void,
  ): void {
    const { hostOf, near, far } = this.#layout;
    const local = hostOf[from] === hostOf[to];
    const { latency, overhead, bandwidth } = local ? near : far;
    const time = bytes / bandwidth;
    // Within a host the two cores move the data, and between hosts the two links.
    const move = (rank: number, links: readonly Resource[]): number =>
      local ? this.occupyCore(rank, time) : this.occupy(links[hostOf[rank]], time);
    const posted = this.occupyCore(from, overhead / 2);
    this.at(posted + (eager ? 0 : 2 * latency), () => {
      if (local && !eager && this.#model.singleCopy)
        return this.at(
          move(to, this.#inward),
          () => (arrived(), this.at(this.now + latency, left)),
        );
      const sent = move(from, this.#outward);
      this.at(eager && !local ? this.now : sent, left);
      // The first byte arrives while the rest is still leaving.
      this.at(sent - time + Math.max(latency - overhead, 0), () => {
        this.at(move(to, this.#inward), () => this.at(this.occupyCore(to, overhead / 2), arrived));
      });
    });
  }

  compute(rank: number, bytes: number, reduces: boolean, done: () => void): void {
    const { reduceBandwidth, copyBandwidth } = this.#model;
    const time = STEP_TIME + bytes / (reduces ? reduceBandwidth : copyBandwidth);
    this.at(this.occupyCore(rank, time), done);
  }

  /** Gives work to the core that runs this rank's steps now. Returns when the work ends. */
  protected occupyCore(rank: number, time: number): number {
    return this.occupy(this.#cores[rank], time);
  }

  protected occupy(resource: Resource, time: number): number {
    return (resource.freeAt = Math.max(resource.freeAt, this.now) + time);
  }
}
