import type { After, CollectivePlan, Link, Problem, Shape, Slice } from '@tsmpi/component';
import { segmentSize } from './segments.ts';

/** How many segments a rank may be ahead of those that read them. */
const DEPTH = 4;
/** The same where ranks share cores, and a reader may be long in coming. */
const CROWDED_DEPTH = 16;

export const directParameters = { segmentSize: segmentSize(64 * 1024) };

/** Whether the ranks can read each other's memory. */
export function canReadDirectly({ size }: Problem, link: Link): boolean {
  return size > 1 && link.sharesMemory;
}

/** A ring of slots in shared memory, through which a rank's private data reaches its neighbours. */
export class Slots {
  readonly #plan: CollectivePlan;
  readonly #count: number;
  /** From the longest unused. */
  readonly #ring: { readonly memory: Slice; readonly free: After }[] = [];
  readonly #groupBytes: number;

  /** `width` is how many slots one segment takes. */
  constructor(plan: CollectivePlan, { groupBytes, layout }: Shape, width: number = 1) {
    this.#plan = plan;
    this.#groupBytes = groupBytes;
    this.#count = width * (layout.ranksPerCore > 1 ? CROWDED_DEPTH : DEPTH);
  }

  /** `use` may write the slot after `free`, and returns the steps after which it is free again. */
  take(bytes: number, use: (slot: Slice, free: After) => After): void {
    const oldest = this.#ring.length < this.#count ? undefined : this.#ring.shift();
    // The parts of one array differ by a group at most.
    const memory =
      oldest && oldest.memory.length >= bytes
        ? oldest.memory
        : this.#plan.shared(bytes + this.#groupBytes);
    this.#ring.push({ memory, free: use(memory.slice(0, bytes), oldest?.free) });
  }

  /** Lends `source` to the peers: itself if it is shared, or else a copy. */
  offer(source: Slice, peers: readonly number[]): void {
    const plan = this.#plan;
    const lend = (data: Slice, after?: After): After =>
      peers.map((peer) => plan.lend(data, peer, { after }));
    if (source.shared || source.length === 0) lend(source);
    else
      this.take(source.length, (slot, free) =>
        lend(slot, plan.copy(source, slot, { after: free })),
      );
  }
}
