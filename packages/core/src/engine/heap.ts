import type { Engine } from '@tsmpi/pml/internal';

/** The memory behind `mpi.alloc`, which the other ranks of the host can map. It is given out in blocks. */
export class Heap {
  readonly #engine: Engine;
  /** The blocks that `mpi.share` has named. Nothing else keeps them alive until a worker attaches. */
  readonly #retained = new Set<ArrayBufferLike>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Returns a zeroed, page-aligned block. Throws if there is no room. */
  allocate(bytes: number): ArrayBuffer {
    // An empty buffer would have no address to free it by.
    return this.#engine.native.allocate(Math.max(bytes, 1));
  }

  /** Frees a block and detaches its buffer. Returns false if the buffer is not one of this heap's. */
  free(buffer: ArrayBufferLike): boolean {
    this.#engine.bufferIds?.end(buffer);
    this.#retained.delete(buffer);
    return this.#engine.native.free(buffer);
  }

  /** Keeps a block until it is freed, even if the program drops its arrays. */
  retain(buffer: ArrayBufferLike): void {
    this.#retained.add(buffer);
  }

  /** The number of the block behind a buffer, or 0 if the buffer is not in the heap. */
  blockOf(buffer: ArrayBufferLike): number {
    return this.#engine.native.serialOf(buffer);
  }

  /** This thread's buffer for a block. Undefined if the block has been freed. */
  view(block: number): ArrayBuffer | undefined {
    return this.#engine.native.view(block);
  }
}
