import { WILDCARD } from '@tsmpi/pml';
import type { PendingMessage } from '@tsmpi/pml';
import type { Stall } from '../boot/launch/launcher.ts';
import type { Runtime } from '../engine/rank-engine.ts';
import { findCaller } from '../base/caller.ts';
import type { Caller } from '../base/caller.ts';
import { EventLoop, uptimeMs } from './event-loop.ts';

const BEAT_MS = 500;
const MOST_MESSAGES = 4;

function describeMessage({ sends, peer, tag }: PendingMessage): string {
  const label =
    tag === undefined ? 'of a collective' : tag === WILDCARD ? 'with any tag' : `with tag ${tag}`;
  const rank = peer === WILDCARD ? 'any rank' : `rank ${peer}`;
  return sends ? `${rank} to receive a message ${label}` : `a message ${label} from ${rank}`;
}

/** Tells the launcher, twice a second, of a wait in which nothing moves. */
export class StallReporter {
  readonly #runtime: Runtime;
  readonly #report: (stall: Stall) => void;
  readonly #mayEnd: boolean;
  readonly #loop = new EventLoop();
  #moves = -1;
  #reportedAt = 0;
  #isWatchingLoop = false;

  /** Without `mayEnd`, its stalls are only for the report of a time limit. */
  constructor(runtime: Runtime, report: (stall: Stall) => void, mayEnd: boolean) {
    this.#runtime = runtime;
    this.#report = report;
    this.#mayEnd = mayEnd;
    // No timer or socket can act while the thread is in a blocking call.
    runtime.engine.onNap = () => this.#beat(findCaller, () => false);
    runtime.engine.reactor.onSleep = () => this.#isWatchingLoop || this.#watchLoop();
  }

  #watchLoop(): void {
    const look = (): void => {
      const { engine, checker } = this.#runtime;
      this.#isWatchingLoop = engine.reactor.armed;
      if (!this.#isWatchingLoop) return;
      this.#beat(
        () => ({ call: 'await', place: checker?.awaitedPlace() }),
        () => this.#loop.mayAct(),
      );
      this.#watchLoop();
    };
    this.#isWatchingLoop = true;
    setTimeout(() => setImmediate(look), BEAT_MS).unref();
  }

  #beat(caller: () => Caller, loopMayAct: () => boolean): void {
    const { engine, rank } = this.#runtime;
    const moves = engine.native.moves();
    if (moves !== this.#moves) {
      this.#moves = moves;
    } else if (uptimeMs() - this.#reportedAt > 0.8 * BEAT_MS) {
      this.#reportedAt = uptimeMs();
      const mayAct = !this.#mayEnd || engine.sharedAs !== undefined || loopMayAct();
      this.#report({ rank, moves, mayAct, text: this.#describe(caller()) });
    }
  }

  #describe({ call, place }: Caller): string {
    const { native, probing } = this.#runtime.engine;
    const messages = probing
      ? [{ ...probing, sends: false }]
      : native.pendingMessages(MOST_MESSAGES + 1);
    const wanted = new Set(messages.slice(0, MOST_MESSAGES).map(describeMessage));
    if (messages.length > MOST_MESSAGES) wanted.add('more');
    const where = place
      ? `${call} at ${place}`
      : call === 'await'
        ? 'await (--check shows where)'
        : 'finalize';
    return `waits in ${where}${wanted.size > 0 ? `, for ${[...wanted].join(', and ')}` : ''}`;
  }
}
