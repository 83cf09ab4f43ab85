/**
 * Builds the plans of an exchange: one message for each neighbouring rank, and copies within this
 * rank.
 */
import { boxCopy } from '@tsmpi/component';
import type { CollectivePlan, Placed, Slice, Step } from '@tsmpi/component';
import { PROC_NULL } from '@tsmpi/core';
import type { PlanBuilder } from '@tsmpi/core';
import { borderRegion, cellsIn, ghostDirections, ghostRegion, opposite, sizeOf } from './block.ts';
import type { Block, Neighbors, Region } from './block.ts';
import { setOf } from './readiness.ts';
import type { Directions } from './readiness.ts';

/**
 * From this size on, the receiver unpacks straight from the sender's memory (`lend` and `borrow`).
 * That saves two copies, and costs one more message to release the memory.
 */
const MIN_SHARED_BYTES = 4096;

export interface ExchangePlan {
  readonly build: PlanBuilder;
  /** The directions whose ghost cells are filled when this plan completes. */
  readonly fills: Directions;
}

type Side = Placed & { readonly memory: Slice };

function copyBox(
  plan: CollectivePlan,
  region: Region,
  cellBytes: number,
  from: Side,
  to: Side,
  after?: Step,
): Step {
  const copy = boxCopy(sizeOf(region), cellBytes, from, to);
  return plan.copyStrided(from.memory.slice(copy.source), to.memory.slice(copy.target), copy, {
    after,
  });
}

function bytesOf(region: Region, cellBytes: number): number {
  return cellsIn(sizeOf(region)) * cellBytes;
}

/** Builds one block's plans. `cellBytes` has the size of a cell in each field. */
export class ExchangePlans {
  readonly #block: Block;
  readonly #cellBytes: readonly number[];

  constructor(block: Block, cellBytes: readonly number[]) {
    this.#block = block;
    this.#cellBytes = cellBytes;
  }

  /**
   * All plans, in the order to start them. Sends come first, so that the neighbours get data
   * soonest.
   */
  all(rank: number, neighbors: Neighbors): ExchangePlan[] {
    const block = this.#block;
    const directions = ghostDirections(block, neighbors);
    const towards = (peer: number): number[] =>
      directions.filter((index) => block.neighbors[index] === peer);
    const peers = [...new Set(directions.map((index) => block.neighbors[index]))].filter(
      (peer) => peer !== PROC_NULL && peer !== rank,
    );
    return [
      ...peers.map((peer) => this.#send(peer, towards(peer))),
      ...(towards(rank).length > 0 ? [this.#wrapAround(towards(rank))] : []),
      // The peer sends in the opposite directions, so it packs them in reverse order.
      ...peers.map((peer) => this.#receive(peer, towards(peer).reverse())),
    ];
  }

  #send(peer: number, directions: readonly number[]): ExchangePlan {
    const regions = directions.map((index) =>
      borderRegion(this.#block, this.#block.directions[index]),
    );
    const bytes = this.#messageBytes(regions);
    const build: PlanBuilder = (plan, fields) => {
      const lends = bytes >= MIN_SHARED_BYTES;
      const message = lends ? plan.shared(bytes) : plan.scratch(bytes);
      const after = this.#layOut(regions, fields, message, (region, cellBytes, field, packed) =>
        copyBox(plan, region, cellBytes, field, packed),
      );
      if (lends) plan.lend(message, peer, { after });
      else plan.send(message, peer, { after });
    };
    return { build, fills: 0 };
  }

  #receive(peer: number, directions: readonly number[]): ExchangePlan {
    const regions = directions.map((index) =>
      ghostRegion(this.#block, this.#block.directions[index]),
    );
    const bytes = this.#messageBytes(regions);
    const build: PlanBuilder = (plan, fields) => {
      const borrows = bytes >= MIN_SHARED_BYTES;
      const message = borrows ? plan.borrow(bytes, peer) : plan.scratch(bytes);
      const arrival = borrows ? undefined : plan.recv(message, peer);
      this.#layOut(regions, fields, message, (region, cellBytes, field, packed) =>
        copyBox(plan, region, cellBytes, packed, field, arrival),
      );
    };
    return { build, fills: setOf(directions) };
  }

  /** Local copies, for the periodic axes along which this rank is its own neighbour. */
  #wrapAround(directions: readonly number[]): ExchangePlan {
    const block = this.#block;
    const build: PlanBuilder = (plan, fields) => {
      fields.forEach((memory, field) => {
        for (const index of directions) {
          const ghosts = ghostRegion(block, block.directions[index]);
          const border = borderRegion(block, block.directions[opposite(block, index)]);
          copyBox(
            plan,
            ghosts,
            this.#cellBytes[field],
            this.#within(memory, border),
            this.#within(memory, ghosts),
          );
        }
      });
    };
    return { build, fills: setOf(directions) };
  }

  #within(memory: Slice, { start }: Region): Side {
    return { memory, shape: this.#block.fieldShape, start };
  }

  #messageBytes(regions: readonly Region[]): number {
    const cellBytes = this.#cellBytes.reduce((sum, bytes) => sum + bytes, 0);
    return regions.reduce((sum, region) => sum + bytesOf(region, cellBytes), 0);
  }

  /**
   * Lays out each field's regions one after another in a message, and adds a copy step for each.
   */
  #layOut(
    regions: readonly Region[],
    fields: readonly Slice[],
    message: Slice,
    copy: (region: Region, cellBytes: number, field: Side, packed: Side) => Step,
  ): Step[] {
    let at = 0;
    return this.#cellBytes.flatMap((cellBytes, field) =>
      regions.map((region) => {
        const memory = message.slice(at, bytesOf(region, cellBytes));
        at += memory.length;
        return copy(region, cellBytes, this.#within(fields[field], region), {
          memory,
          shape: sizeOf(region),
          start: [],
        });
      }),
    );
  }
}
