import type { RankNews, Stall } from '@tsmpi/core/tooling';

/** All ranks must have stood still together for this long. Whatever was in flight has arrived by then. */
const STILL_MS = 2000;
/** A rank whose last word is older than this has gone on, or has been stopped. */
const FRESH_MS = 1500;

interface Heard extends Stall {
  /** When it first said so, and when last. */
  readonly since: number;
  readonly at: number;
}

function nameRanks(first: number, last: number): string {
  return first === last ? `rank ${first}` : `each of ranks ${first} to ${last}`;
}

/** Gathers what the ranks say of their stalls. */
export class Stalls {
  readonly #heard: (Heard | 'ended' | undefined)[];

  constructor(size: number) {
    this.#heard = Array<undefined>(size).fill(undefined);
  }

  /** Returns whether the job is now known to be deadlocked. */
  hear(news: RankNews, now: number = performance.now()): boolean {
    const before = this.#heard[news.rank];
    if (!(news.rank in this.#heard) || before === 'ended') return false;
    if ('hasEnded' in news) {
      this.#heard[news.rank] = 'ended';
      return false;
    }
    const lasts = before?.moves === news.moves && !before.mayAct;
    this.#heard[news.rank] = { ...news, since: lasts ? before.since : now, at: now };

    let [since, until] = [-Infinity, Infinity];
    for (const heard of this.#heard) {
      if (heard === 'ended') continue;
      if (!heard || heard.mayAct || now - heard.at > FRESH_MS) return false;
      [since, until] = [Math.max(since, heard.since), Math.min(until, heard.at)];
    }
    return until - since >= STILL_MS;
  }

  /** A line for each rank, or for each run of ranks that are alike. */
  describe(now: number = performance.now()): string {
    const texts = this.#heard.map((heard) =>
      heard === 'ended'
        ? 'has ended'
        : heard && now - heard.at <= FRESH_MS
          ? heard.text
          : 'is running, or has only just begun to wait',
    );
    return texts
      .flatMap((text, first) => {
        if (texts[first - 1] === text) return [];
        let last = first;
        while (texts[last + 1] === text) last++;
        return `\n  ${nameRanks(first, last)} ${text}`;
      })
      .join('');
  }
}
