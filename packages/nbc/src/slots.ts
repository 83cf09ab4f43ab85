import { add } from '@tsmpi/component';
import type { After, CollectivePlan, Link, Problem, Shape, Slice, Value } from '@tsmpi/component';
import { segmentSize } from './segments.ts';

/** How many segments a rank may be ahead of those that read them. */
const DEPTH = 4;
/** The same where ranks share cores, and a reader may not run for a long time. */
const OVERSUBSCRIBED_DEPTH = 16;

export const directParameters = { segmentSize: segmentSize(64 * 1024) };

/** Whether the ranks can read each other's memory. */
export function canReadDirectly({ size }: Problem, link: Link): boolean {
  return size > 1 && link.sharesMemory;
}

/**
 * A ring of slots in shared memory, through which the segments of one range of private data reach the
 * rank's neighbours.
 */
export class Slots {
  readonly #plan: CollectivePlan;
  readonly #depth: number;
  /** From the longest unused. */
  readonly #ring: { readonly memory: Slice; readonly free: After }[] = [];
  readonly #groupBytes: number;

  constructor(plan: CollectivePlan, { groupBytes, layout }: Shape) {
    this.#plan = plan;
    this.#groupBytes = groupBytes;
    this.#depth = layout.ranksPerCore > 1 ? OVERSUBSCRIBED_DEPTH : DEPTH;
  }

  /** `use` may write the slot after `free`, and returns the steps after which it is free again. */
  take(bytes: Value, use: (slot: Slice, free: After) => After): void {
    const oldest = this.#ring.length < this.#depth ? undefined : this.#ring.shift();
    // The segments of one range differ by a group at most.
    const memory = oldest?.memory ?? this.#plan.shared(add(bytes, this.#groupBytes));
    this.#ring.push({ memory, free: use(memory.slice(0, bytes), oldest?.free) });
  }

  /** Lends `source` to the peers: itself if it is shared, or else a copy. */
  offer(source: Slice, peers: readonly number[]): void {
    const plan = this.#plan;
    const lend = (data: Slice, after?: After): After =>
      peers.map((peer) => plan.lend(data, peer, { after }));
    if (source.shared) lend(source);
    else
      this.take(source.bytes, (slot, free) => lend(slot, plan.copy(source, slot, { after: free })));
  }
}
