import { loadEngineAddon } from './native.ts';
import type { WeakTable } from './native.ts';

/**
 * How many references each `track` pays to have checked. With more than one, the sweep outruns the
 * table's growth, so the uncollected entries bound the collected ones that remain.
 */
const CHECKS_PER_ENTRY = 4;
/** Checking a reference takes far less time than touching this many new bytes does. */
const BYTES_PER_CHECK = 4096;
/** Checks are saved up until they are worth a native call. */
const MIN_CHECKS = 64;

interface Entry {
  readonly release: (resource: never) => void;
  readonly resource: unknown;
}

/**
 * Releases native resources whose JavaScript owners have been garbage-collected.
 *
 * A program that only blocks never runs the event loop, so it never runs a finalizer, and a `WeakRef`
 * never lets go of its target. This class keeps native weak references instead, and checks a few of
 * them whenever another resource is tracked. So a loop that allocates also releases.
 */
export class Reclaimer {
  #table: WeakTable | undefined;
  /** By slot in the table. */
  readonly #entries = new Map<number, Entry>();
  #checksOwed = 0;
  /**
   * Where the event loop does run, this sweeps after each major collection, so that an idle program
   * releases its resources too. It holds at most one entry.
   */
  #afterCollection: FinalizationRegistry<undefined> | undefined;

  /**
   * Calls `release(resource)` at some time after `owner` has been collected. Neither `release` nor
   * `resource` may refer to `owner`. `release` runs inside other calls into the library, so it must
   * do nothing but free. `nativeBytes` is what the resource takes outside V8's sight, which then
   * counts toward the next collection.
   *
   * Returns a handle for `untrack`, which is valid while `owner` is alive.
   */
  track<Resource>(
    owner: object,
    release: (resource: Resource) => void,
    resource: Resource,
    nativeBytes: number,
  ): number {
    this.noteAllocation(nativeBytes);
    const slot = (this.#table ??= loadEngineAddon().createWeakTable()).add(owner, nativeBytes);
    this.#entries.set(slot, { release, resource });
    if (!this.#afterCollection) this.#sweepAfterCollection();
    return slot;
  }

  /** Stops tracking a resource, without releasing it. */
  untrack(handle: number): void {
    this.#table?.remove(handle);
    this.#entries.delete(handle);
  }

  /** Sweeps in proportion to an allocation, so that large resources are released sooner. */
  noteAllocation(bytes: number): void {
    this.#checksOwed += CHECKS_PER_ENTRY + Math.floor(bytes / BYTES_PER_CHECK);
    if (this.#checksOwed >= MIN_CHECKS) this.sweep(this.#checksOwed);
  }

  /** Checks up to `count` owners, by default all, and releases the resources of collected ones. */
  sweep(count: number = this.#entries.size): void {
    this.#checksOwed = 0;
    for (const slot of this.#table?.sweep(count) ?? []) {
      const { release, resource } = this.#entries.get(slot) as Entry;
      this.#entries.delete(slot);
      release(resource as never);
    }
  }

  #sweepAfterCollection(): void {
    const registry = new FinalizationRegistry<undefined>(() => {
      this.sweep();
      if (this.#entries.size > 0) registry.register({}, undefined);
      else this.#afterCollection = undefined;
    });
    registry.register({}, undefined);
    this.#afterCollection = registry;
  }
}
