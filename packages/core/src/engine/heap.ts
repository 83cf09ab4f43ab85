import type { Engine } from '@tsmpi/pml/internal';
import { notice } from '../base/notice.ts';

/** The memory behind `mpi.alloc`, which the other ranks of the host can map. It is given out in blocks. */
export class Heap {
  readonly #engine: Engine;
  readonly #rank: number;
  /** The blocks that `mpi.share` has named. Nothing else keeps them alive until a worker attaches. */
  readonly #retained = new Set<ArrayBufferLike>();
  #hasGivenNotice = false;

  constructor(engine: Engine, rank: number) {
    this.#rank = rank;
    this.#engine = engine;
  }

  /** Returns a zeroed, page-aligned block. Throws if there is no room. */
  allocate(bytes: number): ArrayBuffer {
    const { native } = this.#engine;
    // An empty buffer would have no address to free it by.
    const block = native.allocate(Math.max(bytes, 1));
    const reason = this.#hasGivenNotice ? '' : native.whyPrivate();
    if (reason !== '') {
      this.#hasGivenNotice = true;
      notice(
        `alloc on rank ${this.#rank} falls back on private memory, which other ranks cannot copy directly (${reason}).`,
      );
    }
    return block;
  }

  /** Whether the other ranks of the host can map the array. */
  isMappable(array: ArrayBufferView): boolean {
    return this.#engine.native.isMappable(array);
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
