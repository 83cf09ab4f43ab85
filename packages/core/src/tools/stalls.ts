import { WILDCARD } from '@tsmpi/pml/internal';
import type { PendingMessage } from '@tsmpi/pml/internal';
import type { Hooks } from '../base/hooks.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { findCaller } from '../base/caller.ts';
import type { Caller } from '../base/caller.ts';
import type { Checker } from './checker.ts';
import { EventLoop, uptimeMs } from './event-loop.ts';

/** A wait in which nothing has moved for a while. */
export interface BlockedReport {
  readonly rank: number;
  /** It is the same for as long as the stall lasts. */
  readonly moves: number;
  /** Whether something of the rank's own could still end it. */
  readonly mayAct: boolean;
  /** What it waits in and for, as a clause after the rank. */
  readonly text: string;
}

const BEAT_MS = 500;
const MAX_MESSAGES = 4;

function describeMessage({ sends, peer, tag }: PendingMessage): string {
  const label =
    tag === undefined ? 'of a collective' : tag === WILDCARD ? 'with any tag' : `with tag ${tag}`;
  const rank = peer === WILDCARD ? 'any rank' : `rank ${peer}`;
  return sends ? `${rank} to receive a message ${label}` : `a message ${label} from ${rank}`;
}

/** Tells the launcher, twice a second, of a wait in which nothing moves. */
export class StallReporter implements Hooks {
  readonly #engine: RankEngine;
  readonly #report: (stall: BlockedReport) => void;
  readonly #checker: Checker | undefined;
  readonly #mayEnd: boolean;
  readonly #loop = new EventLoop();
  #moves = -1;
  #reportedAt = 0;
  #isWatchingLoop = false;

  /** Without `mayEnd`, its stalls are only for the report of a time limit. */
  constructor(
    engine: RankEngine,
    report: (stall: BlockedReport) => void,
    mayEnd: boolean,
    checker: Checker | undefined,
  ) {
    this.#engine = engine;
    this.#report = report;
    this.#mayEnd = mayEnd;
    this.#checker = checker;
  }

  waitTimedOut(): void {
    // No timer or socket can act while the thread is in a blocking call.
    this.#beat(findCaller, () => false);
  }

  eventLoopIdle(): void {
    if (!this.#isWatchingLoop) this.#watchLoop();
  }

  #watchLoop(): void {
    const look = (): void => {
      this.#isWatchingLoop = this.#engine.eventLoop.armed;
      if (!this.#isWatchingLoop) return;
      this.#beat(
        () => ({ call: 'await', place: this.#checker?.awaitedPlace() }),
        () => this.#loop.mayAct(),
      );
      this.#watchLoop();
    };
    this.#isWatchingLoop = true;
    setTimeout(() => setImmediate(look), BEAT_MS).unref();
  }

  #beat(caller: () => Caller, loopMayAct: () => boolean): void {
    const engine = this.#engine;
    const moves = engine.progressCount();
    if (moves !== this.#moves) {
      this.#moves = moves;
    } else if (uptimeMs() - this.#reportedAt > 0.8 * BEAT_MS) {
      this.#reportedAt = uptimeMs();
      const mayAct = !this.#mayEnd || engine.sharedAs !== undefined || loopMayAct();
      this.#report({ rank: engine.rank, moves, mayAct, text: this.#describe(caller()) });
    }
  }

  #describe({ call, place }: Caller): string {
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
