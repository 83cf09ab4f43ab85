import type { BlockingCall } from '@tsmpi/component';
import { placesOf } from './priorities.ts';
import type { Wishes } from './priorities.ts';
import type { Site } from './sites.ts';

/** What a wish is for. It comes before the places. */
const [NO_WISH, BLOCKS, SEGMENTS] = [0, 1, 2];

function kindOf(collective: string): number {
  return collective === 'bcast' ? SEGMENTS : BLOCKS;
}

/**
 * Tells the ranks of a communicator each other's orders. Their call sites need not correspond, and
 * asking in the call itself would make it wait for the latest rank. So in each call a rank posts its
 * order for the site that it expects next. All read the same wishes, and a wrong guess costs only time.
 */
export class WishBoard {
  readonly #segments: number;
  readonly #successors = new Map<Site | undefined, Site>();
  #lastSite: Site | undefined;
  #posted: { readonly turn: number; readonly wait: () => Int32Array } | undefined;

  constructor(segments: number) {
    this.#segments = segments;
  }

  /** Posts this rank's wish for the next call, and gives all ranks' for this one. */
  swap(call: BlockingCall, site: Site | undefined): Wishes {
    const { size, turn } = call;
    const parts = Math.max(size, this.#segments);
    // If another thread has made a call since, the other ranks have newer wishes than these.
    const board = this.#posted?.turn === turn - 1 ? this.#posted.wait() : undefined;

    if (site) this.#successors.set(this.#lastSite, site);
    this.#lastSite = site;
    const next = this.#successors.get(site) ?? site;
    const wish = new Int32Array(1 + parts).fill(NO_WISH);
    if (next?.order) wish.set([kindOf(next.place.collective), ...placesOf(next.order, parts)]);
    this.#posted = { turn, wait: call.share(wish) };

    return Array.from({ length: size }, (_, rank) => {
      const theirs = board?.subarray(rank * wish.length, (rank + 1) * wish.length);
      return theirs?.[0] === kindOf(call.collective) ? theirs.subarray(1) : undefined;
    });
  }
}
