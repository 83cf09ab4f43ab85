import { WILDCARD } from '@tsmpi/pml/internal';
import type { PendingMessage } from '@tsmpi/pml/internal';
import type { Hooks } from '../base/hooks.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { findCaller } from '../base/caller.ts';
import type { CallSite } from '../base/caller.ts';
import { Request } from '../request/request.ts';
import type { Checker } from './checker.ts';
import { OtherThreads, loopMayWake, uptimeMs } from './event-loop.ts';

/** Tells the launcher that a rank has been waiting for a while without progress. */
export interface BlockedReport {
  readonly rank: number;
  /** The engine's progress count, which stays the same for as long as the rank is blocked. */
  readonly moves: number;
  /**
   * Whether the rank could still be woken by something of its own, such as a timer or another
   * thread.
   */
  readonly mayAct: boolean;
  /** Where the rank waits and for what, as the words that follow "rank N". */
  readonly text: string;
  /** A sentence on a likely mistake, and its cure. */
  readonly advice?: string;
  /**
   * Set if another thread is at work, or if deadlocks are not to be detected. The report then only
   * explains a job that passes its time limit.
   */
  readonly isSilent?: boolean;
  /** How long the rank's transports may take to notice that a peer has died. */
  readonly lossDelayMs?: number;
}

const INTERVAL_MS = 500;
const MAX_MESSAGES = 4;

function describeMessage({ sends, peer, tag }: PendingMessage): string {
  const label =
    tag === undefined ? 'of a collective' : tag === WILDCARD ? 'with any tag' : `with tag ${tag}`;
  const rank = peer === WILDCARD ? 'any rank' : `rank ${peer}`;
  return sends ? `${rank} to receive a message ${label}` : `a message ${label} from ${rank}`;
}

/**
 * Reports to the launcher, twice a second, while this rank waits without progress. The launcher
 * detects deadlocks from that.
 */
export class StallReporter implements Hooks {
  readonly #engine: RankEngine;
  readonly #report: (stall: BlockedReport) => void;
  readonly #checker: Checker | undefined;
  readonly #detectsDeadlocks: boolean;
  readonly #threads = new OtherThreads();
  #moves = -1;
  #reportedAt = 0;
  #isWatchingLoop = false;

  /**
   * If `detectsDeadlocks` is false, the reports never count as a deadlock. They only explain a job that
   * passes its time limit.
   */
  constructor(
    engine: RankEngine,
    report: (stall: BlockedReport) => void,
    detectsDeadlocks: boolean,
    checker: Checker | undefined,
  ) {
    this.#engine = engine;
    this.#report = report;
    this.#detectsDeadlocks = detectsDeadlocks;
    this.#checker = checker;
  }

  waitTimedOut(): void {
    // No timer or socket can run while the thread is in a blocking call.
    this.#reportIfBlocked(findCaller, false);
  }

  eventLoopIdle(): void {
    if (!this.#isWatchingLoop) this.#watchLoop();
  }

  #watchLoop(): void {
    const look = (): void => {
      this.#isWatchingLoop = this.#engine.eventLoop.armed;
      if (!this.#isWatchingLoop) return;
      this.#reportIfBlocked(() => ({ call: 'await', place: this.#checker?.awaitedPlace() }), true);
      this.#watchLoop();
    };
    this.#isWatchingLoop = true;
    setTimeout(() => setImmediate(look), INTERVAL_MS).unref();
  }

  #reportIfBlocked(caller: () => CallSite, isInLoop: boolean): void {
    const engine = this.#engine;
    const moves = engine.progressCount();
    if (moves !== this.#moves) {
      this.#moves = moves;
    } else if (uptimeMs() - this.#reportedAt > 0.8 * INTERVAL_MS) {
      this.#reportedAt = uptimeMs();
      const isShared = engine.sharedAs !== undefined;
      const isSilent =
        !this.#detectsDeadlocks || ((isInLoop || isShared) && this.#threads.areBusy());
      const mayAct = isSilent || isShared || (isInLoop && loopMayWake());
      const site = caller();
      this.#report({
        rank: engine.rank,
        moves,
        mayAct,
        text: this.#describe(site),
        advice: site.call === 'await' ? this.#adviseOnReceives() : undefined,
        isSilent,
        lossDelayMs: this.#lossDelayMs(),
      });
    }
  }

  #lossDelayMs(): number {
    let longest = 0;
    for (const { path } of this.#engine.router?.chosen.values() ?? [])
      longest = Math.max(longest, path.link.lossDelayMs ?? 0);
    return longest;
  }

  #adviseOnReceives(): string | undefined {
    const receive = this.#engine
      .pendingRequests()
      .find((request) => request instanceof Request && request.isAwaitedReceive) as
      Request<unknown> | undefined;
    return (
      receive &&
      `An awaited ${receive.call} stays posted, even if it has lost a Promise.race. ` +
        'To give it a time limit, pass { signal: AbortSignal.timeout(ms) }, or cancel() it'
    );
  }

  #describe({ call, place }: CallSite): string {
    const { awaited } = this.#engine;
    const messages = awaited ? [] : this.#engine.pendingMessages(MAX_MESSAGES + 1);
    const wanted = new Set(
      awaited ? [awaited] : messages.slice(0, MAX_MESSAGES).map(describeMessage),
    );
    if (messages.length > MAX_MESSAGES) wanted.add('more');
    const where = place
      ? `${call} at ${place}`
      : call === 'await'
        ? 'await (--check shows where)'
        : 'finalize';
    return `waits in ${where}${wanted.size > 0 ? `, for ${[...wanted].join(', and ')}` : ''}`;
  }
}
