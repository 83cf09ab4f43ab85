import { waitAll } from '@tsmpi/core';
import type { Communicator } from '@tsmpi/core';
import { receiveArea, sendArea } from '../areas.ts';
import { ghostDirections, isEmpty, opposite, sizeOf } from '../block.ts';
import type { Block, Edge, Region } from '../block.ts';
import { Exchange } from '../exchange.ts';
import { Readiness, setOf } from '../readiness.ts';
import type { Directions } from '../readiness.ts';
import type { Stage } from './kernel.ts';
import type { Stopwatch } from './times.ts';

/**
 * One of `count` equal slabs of a region, cut along the slowest axis that has a cell for each slab.
 */
function slabOf(region: Region, index: number, count: number): Region {
  const size = sizeOf(region);
  const long = size.findIndex((cells) => cells >= count);
  const axis = long >= 0 ? long : size.indexOf(Math.max(...size));
  const cut = (at: number): number => region.start[axis] + Math.floor((size[axis] * at) / count);
  return { start: region.start.with(axis, cut(index)), end: region.end.with(axis, cut(index + 1)) };
}

/** The slab of a stage that one compute thread computes. */
export class ComputePhase {
  readonly #stage: Stage;
  readonly #stopwatch: Stopwatch;
  readonly #slabs: Record<'owned' | 'interior', Region | undefined>;

  constructor(block: Block, stage: Stage, stopwatch: Stopwatch, thread: number, threads: number) {
    const [owned, interior] = [block.owned, block.interior]
      .map((region) => slabOf(region, thread, threads))
      .map((slab) => (isEmpty(slab) ? undefined : slab));
    this.#stage = stage;
    this.#stopwatch = stopwatch;
    this.#slabs = { owned, interior };
  }

  compute(cells: 'owned' | 'interior', values: readonly number[]): void {
    const slab = this.#slabs[cells];
    if (slab) this.#stopwatch.compute(() => this.#stage.compute(slab, ...values));
  }
}

/**
 * The part of a stage that depends on ghost cells: the exchange, the boundary conditions, and the
 * cells outside the interior. Its messages complete even if the kernel throws.
 */
export class BoundaryPhase {
  readonly #comm: Communicator;
  readonly #block: Block;
  readonly #stage: Stage;
  readonly #stopwatch: Stopwatch;
  readonly #readiness: Readiness;
  readonly #edges: readonly Edge[];
  readonly exchange: Exchange;

  constructor(comm: Communicator, block: Block, stage: Stage, stopwatch: Stopwatch) {
    const { reads, neighbors = 'all' } = stage;
    this.#comm = comm;
    this.#block = block;
    this.#stage = stage;
    this.#stopwatch = stopwatch;
    this.#readiness = new Readiness(block, neighbors);
    this.#edges = this.#readiness.edges;
    this.exchange = new Exchange(comm, block, reads, { neighbors });
  }

  start(): void {
    this.#stopwatch.exchange(this.#comm, () => void this.exchange.start());
  }

  /** Fills all ghost cells, without computing. */
  fill(values: readonly number[]): void {
    this.#stopwatch.exchange(this.#comm, () => this.exchange.start().wait());
    for (const edge of this.#edges) this.#setEdge(edge, values);
  }

  /**
   * Computes each region as soon as its ghost cells arrive. Starts the exchange if the caller has
   * not.
   */
  computeAsReady(values: readonly number[]): void {
    this.#computeRegions(
      this.exchange.ready((edge) => this.#setEdge(edge, values)),
      values,
    );
  }

  /**
   * Exchanges one direction at a time, and after each computes the regions that have become ready.
   */
  computeSequentially(values: readonly number[]): void {
    const arrivals = this.#exchangeSequentially();
    try {
      this.#computeRegions(
        this.#readiness.follow(arrivals, (edge) => this.#setEdge(edge, values)),
        values,
      );
    } finally {
      this.#stopwatch.exchange(this.#comm, () => {
        while (!arrivals.next().done);
      });
    }
  }

  #setEdge(edge: Edge, values: readonly number[]): void {
    this.#stopwatch.compute(() => this.#stage.boundary?.(edge, ...values));
  }

  /** Taking the next of the `regions` advances the exchange. */
  #computeRegions(regions: Iterable<Region>, values: readonly number[]): void {
    this.#stopwatch.exchange(this.#comm, () => {
      for (const region of regions)
        this.#stopwatch.compute(() => this.#stage.compute(region, ...values));
    });
  }

  *#exchangeSequentially(): Generator<Directions> {
    const [comm, block, { reads, neighbors = 'all' }] = [this.#comm, this.#block, this.#stage];
    for (const direction of ghostDirections(block, neighbors)) {
      waitAll(
        reads.flatMap((field) => [
          receiveArea(comm, block, field, direction),
          sendArea(comm, block, field, opposite(block, direction)),
        ]),
      );
      yield setOf([direction]);
    }
  }
}
