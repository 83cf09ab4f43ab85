import type { RankStatus, BlockedReport } from '@tsmpi/core/internal';

/**
 * All ranks must be blocked at the same time for this long. By then any message in flight has
 * arrived.
 */
const BLOCKED_MS = 2000;
/** After this long, a job that may be deadlocked is reported, though one of its ranks may yet act. */
const SUSPECT_MS = 7000;
/** A rank whose last report is older than this has resumed, or has been suspended. */
const MAX_REPORT_AGE_MS = 1500;

interface TimedReport extends BlockedReport {
  /** When the rank first reported this wait, and when it last did. */
  readonly since: number;
  readonly at: number;
  /** Since when nothing of its own could have woken it. */
  readonly certainSince: number;
}

function nameRanks(first: number, last: number): string {
  return first === last ? `rank ${first}` : `each of ranks ${first} to ${last}`;
}

/** Collects the reports of blocked ranks, and detects when all ranks are blocked. */
export class DeadlockDetector {
  readonly #reports: (TimedReport | 'ended' | undefined)[];

  /** What has been said of a deadlock that was not certain. */
  #suspicion: string | undefined;
  #lastEndAt: number | undefined;

  constructor(size: number) {
    this.#reports = Array<undefined>(size).fill(undefined);
  }

  /** Makes room for spawned ranks. */
  add(count: number): void {
    this.#reports.push(...Array<undefined>(count).fill(undefined));
  }

  /** Records a rank's report. Returns what to tell the user: once of a suspicion, and of a certain deadlock. */
  judge(status: RankStatus): { readonly isCertain: boolean; readonly text: string } | undefined {
    if (this.record(status)) {
      const report = this.describe();
      return {
        isCertain: true,
        text: `the job is deadlocked${report === this.#suspicion ? ', as above' : `:${report}`}`,
      };
    }
    if (this.#suspicion !== undefined || !this.isSuspect()) return undefined;
    this.#suspicion = this.describe();
    const reason =
      'It goes on, because a timer, a socket or another thread could still wake a rank';
    return { isCertain: false, text: `the job may be deadlocked:${this.#suspicion}.\n${reason}` };
  }

  /** Records a rank's report, and returns whether the job is certain to be deadlocked. */
  record(status: RankStatus, now: number = performance.now()): boolean {
    if (!('text' in status || 'hasEnded' in status || 'refusal' in status)) return false;
    const before = this.#reports[status.rank];
    if (!(status.rank in this.#reports) || before === 'ended') return false;
    if ('hasEnded' in status || 'refusal' in status) {
      this.#reports[status.rank] = 'ended';
      this.#lastEndAt = now;
      return false;
    }
    const same =
      before?.moves === status.moves && now - before.at <= MAX_REPORT_AGE_MS ? before : undefined;
    this.#reports[status.rank] = {
      ...status,
      since: same?.since ?? now,
      at: now,
      certainSince: status.mayAct ? Infinity : Math.min(same?.certainSince ?? now, now),
    };
    return this.#allBlockedMs(now, ({ certainSince }) => certainSince) >= BLOCKED_MS;
  }

  /** Whether all ranks have long been waiting, even if some of them may yet act. */
  isSuspect(now: number = performance.now()): boolean {
    return (
      this.#allBlockedMs(now, ({ since, isSilent }) => (isSilent ? Infinity : since)) >= SUSPECT_MS
    );
  }

  /** For how long all ranks that have not ended are known to have been blocked together. */
  #allBlockedMs(now: number, startOf: (report: TimedReport) => number): number {
    let [since, until] = [-Infinity, Infinity];
    for (const report of this.#reports) {
      if (report === 'ended') continue;
      if (!report || now - report.at > MAX_REPORT_AGE_MS) return 0;
      // A rank that has yet to notice another's end is not blocked for good.
      const noticedAt =
        report.lossDelayMs && this.#lastEndAt !== undefined
          ? Math.max(report.since, this.#lastEndAt) + report.lossDelayMs
          : -Infinity;
      [since, until] = [Math.max(since, startOf(report), noticedAt), Math.min(until, report.at)];
    }
    return until < Infinity ? until - since : 0;
  }

  /** Describes each rank's state on a line. Consecutive ranks in the same state share a line. Their advice follows. */
  describe(now: number = performance.now()): string {
    const texts = this.#reports.map((report) =>
      report === 'ended'
        ? 'has ended'
        : report && now - report.at <= MAX_REPORT_AGE_MS
          ? report.text
          : 'is running, or has only just begun to wait',
    );
    const advice = new Set(
      this.#reports.flatMap((report, rank) =>
        typeof report === 'object' && report.text === texts[rank] ? (report.advice ?? []) : [],
      ),
    );
    const states = texts
      .flatMap((text, first) => {
        if (texts[first - 1] === text) return [];
        let last = first;
        while (texts[last + 1] === text) last++;
        return `\n  ${nameRanks(first, last)} ${text}`;
      })
      .join('');
    return (
      states + [...advice].map((sentence, index) => `${index > 0 ? '.' : ''}\n${sentence}`).join('')
    );
  }
}
