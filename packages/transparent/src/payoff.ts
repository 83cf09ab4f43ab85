import type { EarlyReturn } from '@tsmpi/component';

/** The share of a program's time that trying to overlap may cost, where it gains nothing. */
const MAX_COST_SHARE = 0.02;
/** Roughly what a call costs that takes part in the votes, and then blocks as usual. */
const VOTING_MS = 0.05;

/** One rank's account of what transparent overlap gains and costs on one communicator. */
export class Payoff {
  /** Since the last review: when that was, and the time that has been hidden, less all costs. */
  #since = performance.now();
  #balanceMs = 0;
  #wastedMs = 0;

  /**
   * How late a peer must be before an early return is worth the risk. After one that has hidden
   * nothing, it is so long that the same cost again would be small beside it.
   */
  get minPatienceMs(): number {
    return this.#wastedMs / MAX_COST_SHARE;
  }

  addCall(): void {
    this.#balanceMs -= VOTING_MS;
  }

  addEarlyReturn({ hiddenMs, costMs }: EarlyReturn): void {
    this.#balanceMs += hiddenMs - costMs;
    this.#wastedMs = hiddenMs < costMs ? costMs : 0;
  }

  /** Whether the calls since the last review have gained, or have lost too little to matter. */
  review(): boolean {
    const now = performance.now();
    const isWorthIt = this.#balanceMs > -MAX_COST_SHARE * (now - this.#since);
    this.#since = now;
    this.#balanceMs = 0;
    return isWorthIt;
  }
}
