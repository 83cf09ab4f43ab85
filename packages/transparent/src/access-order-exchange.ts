import type { BlockingCall } from '@tsmpi/component';
import { positionsOf } from './priorities.ts';
import type { AccessOrders } from './priorities.ts';
import type { CallSite } from './call-sites.ts';

/** The first word of a published order says what the positions after it refer to. */
const [NO_ORDER, BLOCKS, SEGMENTS] = [0, 1, 2];

function kindOf(collective: string): number {
  return collective === 'bcast' ? SEGMENTS : BLOCKS;
}

/**
 * Distributes the ranks' access orders across a communicator.
 *
 * An allgather within the call would wait for the slowest rank, and the ranks' call sites need not
 * correspond. So in each call, a rank publishes the order of the call site that it expects to reach
 * next. All ranks read the same orders, so a wrong prediction costs time but not correctness.
 */
export class AccessOrderExchange {
  readonly #segments: number;
  readonly #successors = new Map<CallSite | undefined, CallSite>();
  #lastSite: CallSite | undefined;
  #posted: { readonly callNumber: number; readonly wait: () => Int32Array } | undefined;

  constructor(segments: number) {
    this.#segments = segments;
  }

  /** Publishes this rank's order for the next call, and returns all ranks' orders for this call. */
  exchange(call: BlockingCall, site: CallSite | undefined): AccessOrders {
    const { size, turn: callNumber } = call;
    const parts = Math.max(size, this.#segments);
    // If another thread has made a call in between, the other ranks hold newer orders than these.
    const gathered = this.#posted?.callNumber === callNumber - 1 ? this.#posted.wait() : undefined;

    if (site) this.#successors.set(this.#lastSite, site);
    this.#lastSite = site;
    const next = this.#successors.get(site) ?? site;
    const ownOrder = new Int32Array(1 + parts).fill(NO_ORDER);
    if (next?.order) ownOrder.set([kindOf(next.id.collective), ...positionsOf(next.order, parts)]);
    this.#posted = { callNumber, wait: call.share(ownOrder) };

    return Array.from({ length: size }, (_, rank) => {
      const theirs = gathered?.subarray(rank * ownOrder.length, (rank + 1) * ownOrder.length);
      return theirs?.[0] === kindOf(call.collective) ? theirs.subarray(1) : undefined;
    });
  }
}
