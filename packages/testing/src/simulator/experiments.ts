/**
 * Benchmarks on simulated hardware. Their figures are predictions, and are to be called simulated.
 */
import type { ProtocolModule } from '@tsmpi/component';
import { Message } from './message.ts';
import { Network } from './network.ts';
import type { Hardware, Rank } from './network.ts';
import type { Memory } from './party.ts';

/** As malloc places a large block. */
const ADDRESS = 2 ** 32 + 16;

export interface BowtieOptions {
  readonly bytes: number;
  /** Pairs of ranks, which share one adapter on each of two hosts. */
  readonly pairs: number;
  /** The value of every byte that is sent. */
  readonly fill: number;
  readonly steps?: number;
}

/** The microseconds of a step in which each rank of a pair receives, sends, and waits for both. */
export function simulateBowtie(
  protocol: ProtocolModule,
  hardware: Hardware,
  options: BowtieOptions,
): number {
  const { bytes, pairs, fill, steps = 200 } = options;
  const network = new Network(hardware, { caching: true });
  const hosts = [network.host(pairs), network.host(pairs)];
  const memory = (place: number): Memory => ({
    bytes: new Uint8Array(bytes).fill(fill),
    address: place * ADDRESS,
  });
  const ends: number[][] = [[], []];

  for (let pair = 0; pair < pairs; pair++) {
    const [sides, all] = [
      hosts.map((host) => ({ rank: host[pair], data: memory(1), into: memory(2) })),
      steps + 1,
    ];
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
    const step = (side: number, turn: number): void => {
      // The first step registers the buffers, and does not count.
      if (turn === 1 || turn === all) ends[turn === all ? 1 : 0].push(network.now);
      if (turn === all) return;
      let waiting = 2;
      const done = (): void => void (--waiting === 0 && step(side, turn + 1));
      messages[1 - side][turn].receive(done);
      messages[side][turn].send(done);
    };
    step(0, 0);
    step(1, 0);
  }
  network.run();
  const [first, last] = ends.map((times) => times.reduce((sum, time) => sum + time) / times.length);
  return (last - first) / steps;
}

export interface ReuseOptions {
  readonly bytes: number;
  /** The round trips that one pair of fresh buffers makes. */
  readonly uses: number;
  readonly caching: boolean;
}

/** The bandwidth of a ping-pong, in bytes per microsecond. */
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
    (_, turn) => new Message(network, protocol, sides[turn % 2].data, sides[1 - (turn % 2)].into),
  );
  const play = (own: number, turn: number): void => {
    const next = (): void => play(own, turn + 1);
    if (turn % 2 === own) messages.at(turn)?.send(next);
    else messages.at(turn)?.receive(next);
  };
  play(0, 0);
  play(1, 0);
  network.run();
  return (2 * uses * bytes) / network.now;
}
