import type { Stats } from '@tsmpi/pml';
import type { Hooks } from '../base/hooks.ts';
import type { RankEngine } from '../engine/rank-engine.ts';

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

function describeTraffic(messages: number, bytes: number): string {
  const power = Math.max(
    UNITS.findLastIndex((_, index) => bytes >= 1024 ** index),
    0,
  );
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]} in ${messages}`;
}

function seconds(timeMs: number): string {
  return `${(timeMs / 1000).toFixed(3)} s`;
}

/** Prints one rank's summary for `--stats`. */
export class Summary implements Hooks {
  readonly #rank: number;
  readonly #readStats: () => Stats;
  readonly #startedAt = performance.now();
  #calledAt = 0;
  #insideMs = 0;

  constructor(engine: RankEngine, readStats: () => Stats) {
    this.#rank = engine.rank;
    this.#readStats = readStats;
    engine.timeWaits(true);
  }

  callBegan(): void {
    this.#calledAt = performance.now();
  }

  callEnded(): void {
    this.#insideMs += performance.now() - this.#calledAt;
  }

  exiting(): void {
    const stats = this.#readStats();
    const protocols = Object.entries(stats.protocols)
      .filter(([, count]) => count > 0)
      .map(([name, count]) => `${count} ${name}`);
    const { earlyReturns, faults, waitingMs } = stats.transparent;
    const guards = `; early returns ${earlyReturns}, faults ${faults}, ${seconds(waitingMs)} at guards`;
    const { accesses, bytes, served } = stats.windows;
    const windows = `; accessed ${describeTraffic(accesses, bytes)} call${accesses === 1 ? '' : 's'} on windows, served ${served}`;
    console.error(
      `tsmpi: rank ${this.#rank} ran ${seconds(performance.now() - this.#startedAt)}, ` +
        `communicated ${seconds(this.#insideMs)}, of which it waited ${seconds(stats.waitingMs)}; ` +
        `received ${describeTraffic(stats.messagesReceived, stats.bytesReceived)} message${stats.messagesReceived === 1 ? '' : 's'}, ` +
        `sent ${describeTraffic(stats.messagesSent, stats.bytesSent)}` +
        (protocols.length > 0 ? ` (${protocols.join(', ')})` : '') +
        (earlyReturns > 0 ? guards : '') +
        (accesses + served > 0 ? windows : ''),
    );
  }
}
