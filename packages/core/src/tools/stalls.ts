import { WILDCARD } from '@tsmpi/pml/internal';
import type { PendingMessage } from '@tsmpi/pml/internal';
import type { Hooks } from '../base/hooks.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { findCaller } from '../base/caller.ts';
import type { CallSite } from '../base/caller.ts';
import type { Checker } from './checker.ts';
import { EventLoop, uptimeMs } from './event-loop.ts';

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
  readonly #loop = new EventLoop();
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
    this.#reportIfBlocked(findCaller, () => false);
  }

  eventLoopIdle(): void {
    if (!this.#isWatchingLoop) this.#watchLoop();
  }

  #watchLoop(): void {
    const look = (): void => {
      this.#isWatchingLoop = this.#engine.eventLoop.armed;
      if (!this.#isWatchingLoop) return;
      this.#reportIfBlocked(
        () => ({ call: 'await', place: this.#checker?.awaitedPlace() }),
        () => this.#loop.mayAct(),
      );
      this.#watchLoop();
    };
    this.#isWatchingLoop = true;
    setTimeout(() => setImmediate(look), INTERVAL_MS).unref();
  }

  #reportIfBlocked(caller: () => CallSite, loopMayAct: () => boolean): void {
    const engine = this.#engine;
    const moves = engine.progressCount();
    if (moves !== this.#moves) {
      this.#moves = moves;
    } else if (uptimeMs() - this.#reportedAt > 0.8 * INTERVAL_MS) {
      this.#reportedAt = uptimeMs();
      const mayAct = !this.#detectsDeadlocks || engine.sharedAs !== undefined || loopMayAct();
      this.#report({ rank: engine.rank, moves, mayAct, text: this.#describe(caller()) });
    }
  }

  #describe({ call, place }: CallSite): string {
    const messages = this.#engine.pendingMessages(MAX_MESSAGES + 1);
    const wanted = new Set(messages.slice(0, MAX_MESSAGES).map(describeMessage));
    if (messages.length > MAX_MESSAGES) wanted.add('more');
    const where = place
      ? `${call} at ${place}`
      : call === 'await'
        ? 'await (--check shows where)'
        : 'finalize';
    return `waits in ${where}${wanted.size > 0 ? `, for ${[...wanted].join(', and ')}` : ''}`;
  }
}
