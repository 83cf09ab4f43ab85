import { MpiError, describeValue, messageOf } from '@tsmpi/component';
import type {
  ArrayType,
  CartCommunicator,
  Communicator,
  Like,
  Request,
  Status,
  TypedArray,
} from '@tsmpi/core';
import { receiveArea, sendArea } from './areas.ts';
import { borderRegion, cellsIn, ghostRegion, indexOf } from './block.ts';
import type { Block, Direction, Edge, Region } from './block.ts';
import { Checks, isListOf, isWhole } from './checks.ts';
import { blockOf, decompose } from './decomposition.ts';
import type { Decomposition, GridOptions } from './decomposition.ts';
import { Exchange } from './exchange.ts';
import type { ExchangeOptions } from './exchange.ts';
import { WholeField } from './whole.ts';

export interface FieldOptions {
  /** How many values each cell has, side by side. The default is 1. */
  readonly components?: number;
}

/** A grid of cells that is divided among ranks, and this rank's block of it. */
export class Grid implements Block {
  declare readonly shape: readonly number[];
  declare readonly periodic: readonly boolean[];
  declare readonly ghost: readonly number[];
  declare readonly localShape: readonly number[];
  declare readonly offset: readonly number[];
  declare readonly fieldShape: readonly number[];
  declare readonly strides: readonly number[];
  declare readonly owned: Region;
  declare readonly interior: Region;
  declare readonly edges: readonly Edge[];
  declare readonly directions: readonly Direction[];
  declare readonly neighbors: readonly number[];
  /** The process grid, and this rank's place on it. */
  readonly dims: readonly number[];
  readonly coords: readonly number[];
  /** @internal It carries the grid's messages alone. */ readonly comm: CartCommunicator;
  /** @internal A copy that the program cannot change. */ readonly block: Block;
  readonly #whole: WholeField;
  #freed = false;

  /** @internal */
  constructor(comm: CartCommunicator, decomposition: Decomposition) {
    this.comm = comm;
    this.dims = comm.dims;
    this.coords = comm.coords;
    this.block = blockOf(decomposition, comm);
    this.#whole = new WholeField(comm, decomposition, this.block);
    Object.assign(this, structuredClone(this.block));
  }

  /** A zeroed array for the block and its ghosts, the last axis fastest, in memory that threads can share. */
  field<Data extends TypedArray>(
    type: ArrayType<Data> | { alloc(size: number): Data },
    options: FieldOptions = {},
  ): Data {
    const checks = this.enter('field');
    checks.options(options, ['components']);
    const { components = 1 } = options;
    checks.require(isWhole(components, 1), 'components', 'a whole number from 1', components);
    const Type = type as ArrayType<Data>;
    if (typeof Type !== 'function' || !(Type.BYTES_PER_ELEMENT > 0))
      checks.fail(
        'ERR_MPI_TYPE',
        `the type must be one such as Float64Array, not ${describeValue(Type)}.`,
      );
    const length = cellsIn(this.block.fieldShape) * components;
    try {
      const memory = new SharedArrayBuffer(
        length * Type.BYTES_PER_ELEMENT,
      ) as ArrayBufferLike as ArrayBuffer;
      return (Type as unknown) === Buffer
        ? (Buffer.from(memory) as TypedArray as Data)
        : new Type(memory, 0, length);
    } catch (error) {
      return checks.fail(
        'ERR_MPI_NO_MEM',
        `${length} elements cannot be allocated: ${messageOf(error)}.`,
      );
    }
  }

  /** Prepares an exchange of these fields' ghosts, in one message for each neighbour. All ranks call it. */
  exchange(fields: readonly TypedArray[], options?: ExchangeOptions): Exchange {
    this.enter('exchange');
    return new Exchange(this.comm, this.block, fields, options);
  }

  /** The ghosts in a direction. */
  ghostRegion(direction: Direction): Region {
    this.#indexOf(this.enter('ghostRegion'), direction);
    return ghostRegion(this.block, direction);
  }

  /** The own cells of which the neighbour in a direction has ghosts. */
  borderRegion(direction: Direction): Region {
    this.#indexOf(this.enter('borderRegion'), direction);
    return borderRegion(this.block, direction);
  }

  /** Starts to send an area to the neighbour in a direction. The default is that direction's border. */
  isend(field: TypedArray, direction: Direction, area?: Region): Request<void> {
    return sendArea(
      this.comm,
      this.block,
      field,
      this.#checkArea('isend', field, direction, area),
      area,
    );
  }

  /** Starts to receive what the neighbour in a direction sends this way. The default area is its ghosts. */
  irecv(field: TypedArray, direction: Direction, area?: Region): Request<Status> {
    return receiveArea(
      this.comm,
      this.block,
      field,
      this.#checkArea('irecv', field, direction, area),
      area,
    );
  }

  /** Gives the root the whole field without ghosts, and the others undefined. All ranks call it. */
  gather<Data extends TypedArray>(
    field: Data,
    root: number,
    options: { readonly into?: Like<Data> } = {},
  ): Like<Data> | undefined {
    const checks = this.enter('gather');
    checks.options(options, ['into']);
    return this.#whole.gather(checks, field, root, options.into) as Like<Data> | undefined;
  }

  /** Fills every rank's own cells of `field` from the root's `whole`, and returns it. All ranks call it. */
  scatter<Data extends TypedArray>(whole: Like<Data> | undefined, field: Data, root: number): Data {
    this.#whole.scatter(this.enter('scatter'), whole, field, root);
    return field;
  }

  /** Ends the use of the grid and its exchanges on this rank. What is pending still completes. */
  free(): void {
    this.enter('free');
    this.comm.free();
    this.#freed = true;
  }

  /** @internal */
  enter(call: string): Checks {
    const checks = new Checks(call, this.comm.rank);
    if (this.#freed) checks.fail('ERR_MPI_COMM', 'the grid has been freed.');
    return checks;
  }

  #indexOf(checks: Checks, direction: Direction): number {
    const { length } = this.block.shape;
    const index =
      Array.isArray(direction) && direction.length === length ? indexOf(this.block, direction) : -1;
    checks.require(
      index >= 0,
      'the direction',
      `a list of ${length} from −1, 0 and 1 that are not all 0`,
      direction,
    );
    return index;
  }

  #checkArea(
    call: string,
    field: TypedArray,
    direction: Direction,
    area: Region | undefined,
  ): number {
    const checks = this.enter(call);
    const { fieldShape } = this.block;
    checks.field(this.block, field);
    const isCorner = (list: unknown): boolean =>
      isListOf(list, (index) => isWhole(index, 0)) && list.length === fieldShape.length;
    const isWithin = ({ start, end }: Region): boolean =>
      isCorner(start) &&
      isCorner(end) &&
      fieldShape.every((cells, axis) => start[axis] <= end[axis] && end[axis] <= cells);
    if (area !== undefined && (area === null || !isWithin(area)))
      checks.fail(
        'ERR_MPI_ARG',
        `the area must be { start, end } within the field's ${fieldShape.join(' × ')} cells.`,
      );
    return this.#indexOf(checks, direction);
  }
}

/** Divides a grid among the ranks of a communicator. All of them call it, with the same options. */
export function createGrid(comm: Communicator, options: GridOptions): Grid {
  if (typeof (comm as Partial<Communicator> | null | undefined)?.cart !== 'function')
    throw new MpiError(
      'ERR_MPI_COMM',
      `createGrid takes a communicator first, not ${describeValue(comm)}.`,
    );
  const checks = new Checks('createGrid', comm.rank);
  const decomposition = decompose(checks, comm.size, options);
  const { dims, axes, periodic } = decomposition;
  const cart = comm.cart(dims, { periodic: axes.map((axis) => periodic[axis]) });
  const own = JSON.stringify(decomposition);
  const first = cart.objects.bcast(own, 0);
  if (own !== first)
    checks.fail(
      'ERR_MPI_ARG',
      `all ranks must pass the same options, but it has ${own} and rank 0 has ${first}.`,
    );
  return new Grid(cart, decomposition);
}
