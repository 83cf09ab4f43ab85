const MAX_ID = 2 ** 31 - 1;
/** A shorter buffer is not worth the lookup. */
const MIN_BYTES = 512;

/**
 * Numbers the ArrayBuffers whose registrations may be kept. A buffer's pages stay in place for as
 * long as it lives, and its number is never used again, so a kept registration cannot go stale.
 */
export class BufferIds {
  readonly #ids = new WeakMap<ArrayBufferLike, number>();
  readonly #forget: (id: number) => void;
  readonly #collected: FinalizationRegistry<number>;
  #last = 0;

  /** `forget` unpins a buffer that has ended, sooner than eviction would. */
  constructor(forget: (id: number) => void) {
    this.#forget = forget;
    this.#collected = new FinalizationRegistry(forget);
  }

  /** 0 for memory that must not be cached. */
  of(view: ArrayBufferView): number {
    if (view.byteLength < MIN_BYTES) return 0;
    const { buffer } = view;
    const known = this.#ids.get(buffer);
    if (known !== undefined) return known;
    // Shrinking gives pages back, and growing again brings others.
    if ((buffer as { resizable?: boolean }).resizable || this.#last === MAX_ID) return 0;
    this.#ids.set(buffer, ++this.#last);
    this.#collected.register(buffer, this.#last);
    return this.#last;
  }

  end(buffer: ArrayBufferLike): void {
    const id = this.#ids.get(buffer);
    if (id !== undefined) this.#forget(id);
  }
}
