/**
 * Gathers and scatters a field between its blocks and one array of the whole grid, without ghost
 * cells.
 */
import { describeValue } from '@tsmpi/component';
import { isTypedArray } from '@tsmpi/core/extend';
import type { CartCommunicator, Strided, TypedArray } from '@tsmpi/core';
import { cellsOf } from './areas.ts';
import { cellsIn } from './block.ts';
import type { Block } from './block.ts';
import type { Checks } from './checks.ts';
import { extentsAt } from './decomposition.ts';
import type { Decomposition } from './decomposition.ts';

/**
 * The root handles one rank at a time, so it needs memory for only one block besides the whole
 * field.
 */
export class GatherScatter {
  readonly #comm: CartCommunicator;
  readonly #grid: Decomposition;
  readonly #block: Block;

  constructor(comm: CartCommunicator, grid: Decomposition, block: Block) {
    this.#comm = comm;
    this.#grid = grid;
    this.#block = block;
  }

  gather(
    checks: Checks,
    field: TypedArray,
    root: number,
    into?: TypedArray,
  ): TypedArray | undefined {
    const comm = this.#comm;
    const [own, length, tag] = this.#prepare(checks, field, root);
    if (comm.rank !== root) return void comm.send(own, root, tag);
    const Type = field.constructor as new (length: number) => TypedArray;
    const whole = into ?? (Buffer.isBuffer(field) ? Buffer.alloc(length) : new Type(length));
    for (const [rank, part] of this.#partsOf(checks, whole, field, length).entries()) {
      if (rank === root) part.unpack(own.pack());
      else this.#receive(checks, part, rank, tag);
    }
    return whole;
  }

  scatter(checks: Checks, whole: TypedArray | undefined, field: TypedArray, root: number): void {
    const comm = this.#comm;
    const [own, length, tag] = this.#prepare(checks, field, root);
    if (comm.rank !== root) return this.#receive(checks, own, root, tag);
    for (const [rank, part] of this.#partsOf(checks, whole, field, length).entries()) {
      if (rank === root) own.unpack(part.pack());
      else comm.send(part, rank, tag);
    }
  }

  /**
   * Checks the arguments. Returns this rank's owned cells, the length of the whole field, and a tag
   * that no direction uses.
   */
  #prepare(checks: Checks, field: TypedArray, root: number): [Strided, number, { tag: number }] {
    const { fieldShape, owned, shape, directions } = this.#block;
    const { size } = this.#comm;
    const components = checks.field(this.#block, field);
    if (!(Number.isInteger(root) && root >= 0 && root < size))
      checks.fail(
        'ERR_MPI_ROOT',
        `the root must be a rank from 0 to ${size - 1}, not ${describeValue(root)}.`,
      );
    return [
      cellsOf(field, fieldShape, owned),
      cellsIn(shape) * components,
      { tag: directions.length },
    ];
  }

  #receive(checks: Checks, into: Strided, rank: number, tag: { tag: number }): void {
    const { count } = this.#comm.recv(into, rank, tag);
    if (count !== into.length)
      checks.fail(
        'ERR_MPI_COUNT',
        `rank ${rank} sent ${count} elements where ${into.length} were expected. All ranks must pass the same kind of field.`,
      );
  }

  /** Each rank's block, as a strided view of `whole`. */
  #partsOf(checks: Checks, whole: unknown, field: TypedArray, length: number): Strided[] {
    const type = field[Symbol.toStringTag];
    if (!(isTypedArray(whole) && whole[Symbol.toStringTag] === type && whole.length === length))
      return checks.fail(
        'ERR_MPI_BUFFER',
        `the whole field must be a ${type} of ${length} elements, not ${describeValue(whole)}${isTypedArray(whole) ? ` of ${whole.length}` : ''}.`,
      );
    return Array.from({ length: this.#comm.size }, (_, rank) => {
      const { offset, localShape } = extentsAt(this.#grid, this.#comm.coordsOf(rank));
      return cellsOf(whole, this.#grid.shape, {
        start: offset,
        end: offset.map((first, axis) => first + localShape[axis]),
      });
    });
  }
}
