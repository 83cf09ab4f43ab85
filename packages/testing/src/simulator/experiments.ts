/** Benchmarks on simulated hardware. The results are predictions: label them as simulated. */
import type { ProtocolModule } from '@tsmpi/component';
import { Message } from './message.ts';
import { Network } from './network.ts';
import type { Hardware, Rank } from './network.ts';
import type { Memory } from './contents.ts';

/** A typical address of a large block from malloc: 16 bytes past a page boundary. */
const ADDRESS = 2 ** 32 + 16;

export interface BowtieOptions {
  /** The length of each message. */
  readonly bytes: number;
  /**
   * The number of rank pairs. Each pair spans two hosts, and the ranks of a host share one adapter.
   */
  readonly pairs: number;
  /** The value of every byte that is sent. */
  readonly fill: number;
  /** How many steps the time is averaged over. The default is 200. */
  readonly steps?: number;
}

/**
 * Returns the mean time of one step, in microseconds. In a step, both ranks of each pair post a
 * receive and a send, and wait for both.
 */
export function simulateBowtie(
  protocol: ProtocolModule,
  hardware: Hardware,
  options: BowtieOptions,
): number {
  const { bytes, pairs, fill, steps = 200 } = options;
  const network = new Network(hardware, { caching: true });
  const hosts = [network.host(pairs), network.host(pairs)];
  const memory = (slot: number): Memory => ({
    bytes: new Uint8Array(bytes).fill(fill),
    address: slot * ADDRESS,
  });
  const ends: number[][] = [[], []];

  for (let pair = 0; pair < pairs; pair++) {
    const sides = hosts.map((host) => ({ rank: host[pair], data: memory(1), into: memory(2) }));
    const all = steps + 1;
    const messages = sides.map((from, side) => {
      const to = sides[1 - side];
      return Array.from(
        { length: all },
        () =>
          new Message(
            network,
            protocol,
            { ...from, memory: from.data },
            { ...to, memory: to.into },
          ),
      );
    });
    const step = (side: number, index: number): void => {
      // The first step registers the buffers, so it is not timed.
      if (index === 1 || index === all) ends[index === all ? 1 : 0].push(network.now);
      if (index === all) return;
      let waiting = 2;
      const done = (): void => void (--waiting === 0 && step(side, index + 1));
      messages[1 - side][index].receive(done);
      messages[side][index].send(done, index > 0);
    };
    step(0, 0);
    step(1, 0);
  }
  network.run();
  const [first, last] = ends.map((times) => times.reduce((sum, time) => sum + time) / times.length);
  return (last - first) / steps;
}

export interface ReuseOptions {
  /** The length of each message. */
  readonly bytes: number;
  /** How many round trips are made with the same, initially unregistered, buffers. */
  readonly uses: number;
  /** Whether the registration cache is on. */
  readonly caching: boolean;
}

/** Returns the bandwidth of a ping-pong, in bytes per microsecond. */
export function simulateReuse(
  protocol: ProtocolModule,
  hardware: Hardware,
  { bytes, uses, caching }: ReuseOptions,
): number {
  const network = new Network(hardware, { caching });
  const side = (rank: Rank) => ({
    data: { rank, memory: { bytes: new Uint8Array(bytes), address: ADDRESS } },
    into: { rank, memory: { bytes: new Uint8Array(bytes), address: 2 * ADDRESS } },
  });
  const sides = [side(network.host(1)[0]), side(network.host(1)[0])];
  const messages = Array.from(
    { length: 2 * uses },
    (_, index) =>
      new Message(network, protocol, sides[index % 2].data, sides[1 - (index % 2)].into),
  );
  const continueFrom = (own: number, index: number): void => {
    const next = (): void => continueFrom(own, index + 1);
    if (index % 2 === own) messages.at(index)?.send(next);
    else messages.at(index)?.receive(next);
  };
  continueFrom(0, 0);
  continueFrom(1, 0);
  network.run();
  return (2 * uses * bytes) / network.now;
}
