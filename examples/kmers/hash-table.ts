import type { Communicator, Window } from 'tsmpi';

/** A slot has a key and a count. The key is stored plus 1, so that 0 means that the slot is free. */
const SLOT = 2;

function mix(key: number): number {
  const folded = Math.imul(key ^ (key >>> 15), 0x2c1b3c6d);
  return Math.imul(folded ^ (folded >>> 13), 0x297a2d39) >>> 0;
}

/** Counts keys from 0 to 2³¹ − 2, in a table with open addressing that is spread over all ranks. */
export class HashTable {
  readonly #window: Window<Int32Array>;
  readonly #slotsPerRank: number;
  readonly #slots: number;
  readonly #one = Int32Array.of(1);

  /** All ranks call it. */
  constructor(comm: Communicator, capacity: number) {
    this.#slotsPerRank = Math.ceil(capacity / comm.size);
    this.#slots = this.#slotsPerRank * comm.size;
    this.#window = comm.window(Int32Array, SLOT * this.#slotsPerRank);
    this.#window.lockAll();
  }

  /** The slot's owner takes no part in this, and may be counting keys of its own. */
  add(key: number): void {
    const first = Math.floor((mix(key) / 2 ** 32) * this.#slots);
    for (let probe = 0; probe < this.#slots; probe++) {
      const slot = (first + probe) % this.#slots;
      const rank = Math.floor(slot / this.#slotsPerRank);
      const offset = SLOT * (slot % this.#slotsPerRank);
      // One swap claims a free slot, or tells whose it is.
      const found = this.#window.compareAndSwap(0, key + 1, rank, { offset });
      if (found === 0 || found === key + 1)
        return this.#window.accumulate(this.#one, 'sum', rank, { offset: offset + 1 });
    }
    throw new Error('The hash table is full.');
  }

  /** All ranks call it, and each gets the counts that it holds. */
  finish(): Map<number, number> {
    const window = this.#window;
    window.unlockAll();
    window.fence();
    const counts = new Map<number, number>();
    for (let at = 0; at < window.local.length; at += SLOT)
      if (window.local[at] !== 0) counts.set(window.local[at] - 1, window.local[at + 1]);
    window.free();
    return counts;
  }
}
