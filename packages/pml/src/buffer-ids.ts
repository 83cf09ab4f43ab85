import type { Reclaimer } from './reclaimer.ts';

const MAX_ID = 2 ** 31 - 1;
/**
 * A message of up to this length is eager, unless a parameter says otherwise, and so is not
 * registered. An id costs a lookup, and keeps its buffer until V8's next full collection.
 */
const USUAL_EAGER_BYTES = 4096;
const MIN_BYTES = 512;

/**
 * Gives each ArrayBuffer an id for the registration cache. A buffer's pages stay in place for as long
 * as it lives, and its id is never reused, so a cached registration cannot go stale.
 */
export class BufferIds {
  readonly #ids = new WeakMap<ArrayBufferLike, number>();
  readonly #reclaimer: Reclaimer;
  readonly #forget: (id: number) => void;
  readonly #minBytes: number;
  #last = 0;

  /** `forget` drops the registrations of a buffer that is gone, sooner than eviction would. */
  constructor(reclaimer: Reclaimer, forget: (id: number) => void, eagerLimit: number = 0) {
    this.#minBytes = Math.max(Math.min(eagerLimit, USUAL_EAGER_BYTES), MIN_BYTES);
    this.#reclaimer = reclaimer;
    this.#forget = forget;
  }

  /** Returns 0 for memory that must not be cached. */
  of(view: ArrayBufferView): number {
    if (!ArrayBuffer.isView(view) || view.byteLength < this.#minBytes) return 0;
    return this.#ids.get(view.buffer) ?? this.#assign(view.buffer);
  }

  /** Drops the registrations of a buffer that is being freed. */
  end(buffer: ArrayBufferLike): void {
    const id = this.#ids.get(buffer);
    if (id !== undefined) this.#forget(id);
  }

  #assign(buffer: ArrayBufferLike): number {
    // A resizable buffer gets other pages if it shrinks and grows again.
    if ((buffer as { resizable?: boolean }).resizable || this.#last === MAX_ID) return 0;
    const id = ++this.#last;
    this.#ids.set(buffer, id);
    // V8 counts the buffer's bytes already, but a registration keeps them pinned until it is swept.
    this.#reclaimer.noteAllocation(buffer.byteLength);
    this.#reclaimer.track(buffer, this.#forget, id, 0);
    return id;
  }
}
