import type { Pml } from '@tsmpi/pml';
import type { CallObserver } from './calls.ts';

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

/** What `--stats` prints of one rank. */
export class Summary implements CallObserver {
  readonly #rank: number;
  readonly #pml: Pml;
  readonly #startedAt = performance.now();
  #calledAt = 0;
  #insideMs = 0;

  constructor(rank: number, pml: Pml) {
    this.#rank = rank;
    this.#pml = pml;
    pml.engine.native.timeWaits();
  }

  began(): void {
    this.#calledAt = performance.now();
  }

  ended(): void {
    this.#insideMs += performance.now() - this.#calledAt;
  }

  finish(): void {
    const stats = this.#pml.stats();
    const protocols = Object.entries(stats.protocols)
      .filter(([, count]) => count > 0)
      .map(([name, count]) => `${count} ${name}`);
    console.error(
      `tsmpi: rank ${this.#rank} ran ${seconds(performance.now() - this.#startedAt)}, ` +
        `communicated ${seconds(this.#insideMs)}, of which it waited ${seconds(stats.waitingMs)}; ` +
        `received ${describeTraffic(stats.messagesReceived, stats.bytesReceived)} message${stats.messagesReceived === 1 ? '' : 's'}, ` +
        `sent ${describeTraffic(stats.messagesSent, stats.bytesSent)}` +
        (protocols.length > 0 ? ` (${protocols.join(', ')})` : ''),
    );
  }
}
