/** The order of the trials. In a round, one transport is tried on pairs that have no host in common. */
import type { Pair, Trial } from './records.ts';

export interface Round {
  readonly transport: string;
  /** Round 0 is within each host, and the later ones are between hosts. */
  readonly index: number;
}

/** The rounds between hosts after which each has met every other. */
function roundsBetween(hosts: number): number {
  return hosts < 2 ? 0 : hosts - 1 + (hosts % 2);
}

/**
 * A round-robin tournament. The first two rounds between hosts chain all of them together, so they
 * show a network that has fallen into parts.
 */
export function pairsOf(index: number, hosts: number): Pair[] {
  if (index === 0) return Array.from({ length: hosts }, (_, host) => [host, host]);
  const circle = roundsBetween(hosts);
  return Array.from({ length: circle }, (_, host): Pair => {
    const opposite = (index + circle - host) % circle;
    return [host, opposite === host ? circle : opposite];
  }).filter(([lower, higher]) => lower < higher && higher < hosts);
}

/** Whether a transport may join different hosts, to judge by its trials within each. */
export function mayJoinHosts(trials: readonly Trial[], transport: string): boolean {
  const within = trials.filter(
    (trial) => trial.transport === transport && trial.pair[0] === trial.pair[1],
  );
  const ends = within.flatMap((trial) => trial.ends);
  if (ends.some(({ traits }) => traits))
    return ends.some(({ traits }) => traits?.reaches === 'any');
  return (
    within.length === 0 ||
    !within.every((trial) => trial.ends.some(({ ending }) => ending.state === 'unavailable'))
  );
}

/** Gives the next round to the transport that has had the least time, so that none starves another. */
export class Schedule {
  readonly trials: Trial[] = [];
  readonly #hosts: number;
  readonly #pending: Map<string, { index: number; spentMs: number }>;

  constructor(transports: readonly string[], hosts: number) {
    this.#hosts = hosts;
    this.#pending = new Map(transports.map((name) => [name, { index: 0, spentMs: 0 }]));
  }

  next(): Round | undefined {
    const first = [...this.#pending]
      .sort(([, one], [, other]) => one.spentMs - other.spentMs)
      .at(0);
    return first && { transport: first[0], index: first[1].index };
  }

  record({ transport, index }: Round, trials: readonly Trial[], tookMs: number): void {
    this.trials.push(...trials);
    const spentMs = (this.#pending.get(transport)?.spentMs ?? 0) + tookMs;
    const goesOn =
      index < roundsBetween(this.#hosts) && (index > 0 || mayJoinHosts(trials, transport));
    if (goesOn) this.#pending.set(transport, { index: index + 1, spentMs });
    else this.#pending.delete(transport);
  }
}
