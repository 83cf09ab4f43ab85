/**
 * Moves each ghost cell to the rank that owns the cell, and combines it there. Each neighbouring
 * rank gets one message.
 */
import { PROC_NULL, waitAll } from '@tsmpi/core';
import type { ArrayType, Communicator, Strided, TypedArray } from '@tsmpi/core';
import { cellsOf } from './areas.ts';
import { borderRegion, cellsIn, ghostDirections, ghostRegion, opposite, sizeOf } from './block.ts';
import type { Block, Neighbors, Region } from './block.ts';
import { combinerFor } from './combine.ts';
import type { Combiner, Combining } from './combine.ts';

/** Each part of a message starts at a multiple of this, so that an array of any type can view it. */
const ALIGNMENT_BYTES = 8;

/** The place in a message for one field's ghost cells in one direction. */
interface Part {
  readonly field: TypedArray;
  /** The direction from the sender to the receiver. */
  readonly direction: number;
  readonly packed: TypedArray;
}

interface Message {
  readonly peer: number;
  readonly bytes: Uint8Array;
  readonly parts: readonly Part[];
}

/** Sender and receiver both lay a message out in the order of the sender's directions. */
function messageFor(
  block: Block,
  fields: readonly TypedArray[],
  peer: number,
  directions: readonly number[],
): Message {
  let end = 0;
  const places = fields.flatMap((field) =>
    directions.map((direction) => {
      const cells = cellsIn(sizeOf(ghostRegion(block, block.directions[direction])));
      const [start, length] = [end, cells * (field.length / cellsIn(block.fieldShape))];
      end += Math.ceil((length * field.BYTES_PER_ELEMENT) / ALIGNMENT_BYTES) * ALIGNMENT_BYTES;
      return { field, direction, start, length };
    }),
  );
  const bytes = new Uint8Array(end);
  const parts = places.map(({ field, direction, start, length }) => {
    // Not `field.constructor`, which is deprecated for a Buffer.
    const Type = Reflect.get(globalThis, field[Symbol.toStringTag]) as ArrayType<TypedArray>;
    return { field, direction, packed: new Type(bytes.buffer, start, length) };
  });
  return { peer, bytes, parts };
}

/** Combines packed cells into a region of a field. */
function combineInto(
  { fieldShape, strides }: Block,
  { field, packed }: Part,
  { start, end }: Region,
  combine: Combiner,
): void {
  const components = field.length / cellsIn(fieldShape);
  let next = 0;
  const visit = (axis: number, base: number): void => {
    const step = strides[axis] * components;
    const [first, stop] = [base + start[axis] * step, base + end[axis] * step];
    if (axis < fieldShape.length - 1)
      for (let at = first; at < stop; at += step) visit(axis + 1, at);
    else for (let at = first; at < stop; at++) field[at] = combine(field[at], packed[next++]);
  };
  visit(0, 0);
}

export class ReverseExchange {
  readonly #comm: Communicator;
  readonly #block: Block;
  readonly #sends: readonly Message[];
  readonly #receives: readonly Message[];
  readonly #ghosts: readonly { readonly cells: Strided; readonly packed: TypedArray }[];
  /** In the order of combining, which does not depend on the order in which messages arrive. */
  readonly #borders: readonly { readonly region: Region; readonly part: Part }[];

  constructor(
    comm: Communicator,
    block: Block,
    fields: readonly TypedArray[],
    neighbors: Neighbors,
  ) {
    const directions = ghostDirections(block, neighbors);
    const towards = (peer: number): number[] =>
      directions.filter((index) => block.neighbors[index] === peer);
    const from = (peer: number): number[] =>
      towards(peer)
        .map((index) => opposite(block, index))
        .reverse();
    const peers = [...new Set(directions.map((index) => block.neighbors[index]))].filter(
      (peer) => peer !== PROC_NULL && peer !== comm.rank,
    );
    // Where this rank is its own neighbour, it combines straight from what it has packed.
    const own = messageFor(block, fields, comm.rank, towards(comm.rank));
    this.#comm = comm;
    this.#block = block;
    this.#sends = peers.map((peer) => messageFor(block, fields, peer, towards(peer)));
    this.#receives = peers.map((peer) => messageFor(block, fields, peer, from(peer)));
    this.#ghosts = [own, ...this.#sends]
      .flatMap(({ parts }) => parts)
      .map(({ field, direction, packed }) => ({
        cells: cellsOf(field, block.fieldShape, ghostRegion(block, block.directions[direction])),
        packed,
      }));
    this.#borders = [own, ...this.#receives]
      .flatMap(({ parts }) => parts)
      .sort((one, other) => other.direction - one.direction)
      .map((part) => ({
        region: borderRegion(block, block.directions[opposite(block, part.direction)]),
        part,
      }));
  }

  run(op: Combining): void {
    const comm = this.#comm;
    // The areas use the tags below `directions.length`, and gather and scatter use that one.
    const options = { tag: this.#block.directions.length + 1 };
    for (const { cells, packed } of this.#ghosts) cells.pack(packed);
    waitAll([
      ...this.#receives.map(({ bytes, peer }) => comm.irecv(bytes, peer, options)),
      ...this.#sends.map(({ bytes, peer }) => comm.isend(bytes, peer, options)),
    ]);
    for (const { region, part } of this.#borders)
      combineInto(this.#block, part, region, combinerFor(op, part.field));
  }
}
