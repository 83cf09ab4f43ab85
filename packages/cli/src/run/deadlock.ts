import type { RankStatus, BlockedReport } from '@tsmpi/core/internal';

/**
 * All ranks must be blocked at the same time for this long. By then any message in flight has
 * arrived.
 */
const BLOCKED_MS = 2000;
/** A rank whose last report is older than this has resumed, or has been suspended. */
const MAX_REPORT_AGE_MS = 1500;

interface TimedReport extends BlockedReport {
  /** `since` is when the rank first reported this wait, and `at` when it last did. */
  readonly since: number;
  readonly at: number;
}

function nameRanks(first: number, last: number): string {
  return first === last ? `rank ${first}` : `each of ranks ${first} to ${last}`;
}

/** Collects the reports of blocked ranks, and detects when all ranks are blocked. */
export class DeadlockDetector {
  readonly #reports: (TimedReport | 'ended' | undefined)[];

  constructor(size: number) {
    this.#reports = Array<undefined>(size).fill(undefined);
  }

  /** Records a rank's report, and returns whether the job is deadlocked. */
  record(status: RankStatus, now: number = performance.now()): boolean {
    const before = this.#reports[status.rank];
    if (!(status.rank in this.#reports) || before === 'ended') return false;
    if ('hasEnded' in status) {
      this.#reports[status.rank] = 'ended';
      return false;
    }
    const stillBlocked = before?.moves === status.moves && !before.mayAct;
    this.#reports[status.rank] = { ...status, since: stillBlocked ? before.since : now, at: now };

    let [since, until] = [-Infinity, Infinity];
    for (const report of this.#reports) {
      if (report === 'ended') continue;
      if (!report || report.mayAct || now - report.at > MAX_REPORT_AGE_MS) return false;
      [since, until] = [Math.max(since, report.since), Math.min(until, report.at)];
    }
    return until - since >= BLOCKED_MS;
  }

  /** Describes each rank's state on a line. Consecutive ranks in the same state share a line. */
  describe(now: number = performance.now()): string {
    const texts = this.#reports.map((report) =>
      report === 'ended'
        ? 'has ended'
        : report && now - report.at <= MAX_REPORT_AGE_MS
          ? report.text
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
