/**
 * Sends or receives one area of a field, with the neighbour in one direction (after Fukazawa et
 * al.).
 */
import { subarray } from '@tsmpi/core';
import type { Communicator, Request, Status, Strided, TypedArray } from '@tsmpi/core';
import { borderRegion, ghostRegion, opposite } from './block.ts';
import type { Block, Region } from './block.ts';

/** A strided view of a region in an array of `shape`, with all components of each cell. */
export function cellsOf<Data extends TypedArray>(
  array: Data,
  shape: readonly number[],
  { start, end }: Region,
): Strided<Data> {
  const components = shape.reduce((length, cells) => length / cells, array.length);
  return subarray(array, {
    shape: [...shape, components],
    start: [...start, 0],
    end: [...end, components],
  });
}

/**
 * The tag is the direction of the send. That keeps messages apart when one rank is the neighbour in
 * several directions.
 */
export function sendArea(
  comm: Communicator,
  block: Block,
  field: TypedArray,
  direction: number,
  area: Region = borderRegion(block, block.directions[direction]),
): Request<void> {
  return comm.isend(cellsOf(field, block.fieldShape, area), block.neighbors[direction], {
    tag: direction,
  });
}

export function receiveArea(
  comm: Communicator,
  block: Block,
  field: TypedArray,
  direction: number,
  area: Region = ghostRegion(block, block.directions[direction]),
): Request<Status> {
  return comm.irecv(cellsOf(field, block.fieldShape, area), block.neighbors[direction], {
    tag: opposite(block, direction),
  });
}
