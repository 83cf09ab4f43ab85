import type { EngineRequest } from './request.ts';

/** An index that has been asked nothing for this many requests, and as many as it began with, ends. */
const MIN_LIFETIME = 64;

/**
 * Finds the pending requests that use a buffer, without a search through all of them. Keeping it up
 * to date takes time, so an engine has one only while the program asks.
 */
export class BufferUsers {
  /** The engine's pending requests, by id. */
  readonly #requests: readonly (EngineRequest | undefined)[];
  /** An id may have gone to another request since it was listed. */
  readonly #ids = new WeakMap<ArrayBufferLike, Set<number>>();
  /** The requests that have yet to be listed, and those that do not name their arrays. */
  #unlisted: number[];

  constructor(requests: readonly (EngineRequest | undefined)[]) {
    this.#requests = requests;
    this.#unlisted = [...requests.keys()];
  }

  /** Notes a new pending request. Returns false once the index is no longer worth keeping. */
  add(id: number): boolean {
    return this.#unlisted.push(id) <= this.#requests.length + MIN_LIFETIME;
  }

  has(buffer: ArrayBufferLike): boolean {
    this.#unlisted = this.#unlisted.filter((id) => !this.#list(id));
    const uses = (id: number): boolean => this.#requests[id]?.uses(buffer) ?? false;
    const ids = this.#ids.get(buffer);
    for (const id of ids ?? []) {
      if (uses(id)) return true;
      ids?.delete(id);
    }
    return this.#unlisted.some(uses);
  }

  /** Returns false for a pending request that does not name its arrays. */
  #list(id: number): boolean {
    const request = this.#requests[id];
    for (const { buffer } of request?.arrays?.() ?? [])
      this.#ids.set(buffer, (this.#ids.get(buffer) ?? new Set<number>()).add(id));
    return request === undefined || request.arrays !== undefined;
  }
}
