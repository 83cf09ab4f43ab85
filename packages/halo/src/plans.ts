/** An exchange as plans: one message for each neighbouring rank, and plain copies within this one. */
import { boxCopy } from '@tsmpi/component';
import type { CollectivePlan, Placed, Slice, Step } from '@tsmpi/component';
import { PROC_NULL } from '@tsmpi/core';
import type { PlanBuilder } from '@tsmpi/core';
import { borderRegion, cellsIn, ghostDirections, ghostRegion, opposite, sizeOf } from './block.ts';
import type { Block, Neighbors, Region } from './block.ts';
import { setOf } from './readiness.ts';
import type { Directions } from './readiness.ts';

/** From here on, two copies fewer are worth the message that gives lent memory back. */
const LEAST_LENT_BYTES = 4096;

export interface Part {
  readonly build: PlanBuilder;
  /** The ghosts that are there when it ends. */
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

/** Builds one block's parts, for fields whose cells have these sizes. */
export class Parts {
  readonly #block: Block;
  readonly #cellBytes: readonly number[];

  constructor(block: Block, cellBytes: readonly number[]) {
    this.#block = block;
    this.#cellBytes = cellBytes;
  }

  /** In the order in which to start them, so that the neighbours have work soonest. */
  all(rank: number, neighbors: Neighbors): Part[] {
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
      // The peer's directions are the opposite ones, so its order is the reverse.
      ...peers.map((peer) => this.#receive(peer, towards(peer).reverse())),
    ];
  }

  #send(peer: number, directions: readonly number[]): Part {
    const regions = directions.map((index) =>
      borderRegion(this.#block, this.#block.directions[index]),
    );
    const bytes = this.#messageBytes(regions);
    const build: PlanBuilder = (plan, fields) => {
      const lends = bytes >= LEAST_LENT_BYTES;
      const message = lends ? plan.shared(bytes) : plan.scratch(bytes);
      const after = this.#layOut(regions, fields, message, (region, cellBytes, field, packed) =>
        copyBox(plan, region, cellBytes, field, packed),
      );
      if (lends) plan.lend(message, peer, { after });
      else plan.send(message, peer, { after });
    };
    return { build, fills: 0 };
  }

  #receive(peer: number, directions: readonly number[]): Part {
    const regions = directions.map((index) =>
      ghostRegion(this.#block, this.#block.directions[index]),
    );
    const bytes = this.#messageBytes(regions);
    const build: PlanBuilder = (plan, fields) => {
      const borrows = bytes >= LEAST_LENT_BYTES;
      const message = borrows ? plan.borrow(bytes, peer) : plan.scratch(bytes);
      const arrival = borrows ? undefined : plan.recv(message, peer);
      this.#layOut(regions, fields, message, (region, cellBytes, field, packed) =>
        copyBox(plan, region, cellBytes, packed, field, arrival),
      );
    };
    return { build, fills: setOf(directions) };
  }

  /** For the periodic axes along which this rank is its own neighbour. */
  #wrapAround(directions: readonly number[]): Part {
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

  /** Gives each field's regions their places in a message, one after another. */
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
