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
import { asLibraryCommunicator } from '@tsmpi/core/internal';
import { loadField, saveField } from '@tsmpi/io/internal';
import { checkOnAll, requireSame } from './agreement.ts';
import { receiveArea, sendArea } from './areas.ts';
import { borderRegion, cellsIn, ghostRegion, indexOf } from './block.ts';
import type { Block, Direction, Edge, Region } from './block.ts';
import { Checks, isListOf, isIntegerFrom } from './checks.ts';
import { coarsened, readFactors } from './coarsening.ts';
import { blockOf, decompose, ownerOf } from './decomposition.ts';
import type { Decomposition, GridOptions } from './decomposition.ts';
import { Exchange } from './exchange.ts';
import type { ExchangeOptions } from './exchange.ts';
import { GatherScatter } from './gather-scatter.ts';

export interface FieldOptions {
  /** How many values each cell has, side by side. The default is 1. */
  readonly components?: number;
}

/** A grid that is divided among ranks, together with this rank's block of it. */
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
  /** The number of ranks along each axis of the process grid. */
  readonly dims: readonly number[];
  /** This rank's position in the process grid. */
  readonly coords: readonly number[];
  /** @internal The grid's private communicator. */ readonly comm: CartCommunicator;
  /** @internal A copy that the program cannot change. */ readonly block: Block;
  readonly #decomposition: Decomposition;
  readonly #gatherScatter: GatherScatter;
  #freed = false;

  /** @internal */
  constructor(comm: CartCommunicator, decomposition: Decomposition) {
    this.comm = comm;
    this.dims = comm.dims;
    this.coords = comm.coords;
    this.#decomposition = decomposition;
    this.block = blockOf(decomposition, comm);
    this.#gatherScatter = new GatherScatter(comm, decomposition, this.block);
    Object.assign(this, structuredClone(this.block));
  }

  /** @internal What `console.log` shows. */
  [Symbol.for('nodejs.util.inspect.custom')](
    _depth: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    const { shape, periodic, ghost, dims, coords, localShape, offset } = this;
    return `Grid ${inspect({ shape, periodic, ghost, dims, coords, localShape, offset }, options)}`;
  }

  /**
   * Allocates a zeroed array for the block and its ghost cells, in a SharedArrayBuffer. The last
   * axis varies fastest.
   */
  field<Data extends TypedArray>(
    type: ArrayType<Data> | { alloc(size: number): Data },
    options: FieldOptions = {},
  ): Data {
    const checks = this.enter('field');
    checks.options(options, ['components']);
    const { components = 1 } = options;
    checks.require(isIntegerFrom(components, 1), 'components', 'a whole number from 1', components);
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

  /**
   * Creates a persistent exchange of these fields' ghost cells, with one message for each
   * neighbour. All ranks call it.
   */
  exchange(fields: readonly TypedArray[], options?: ExchangeOptions): Exchange {
    this.enter('exchange');
    return new Exchange(this.comm, this.block, fields, options);
  }

  /**
   * The rank that owns a cell, given by its position in the whole grid. The position wraps around a
   * periodic axis. Outside any other axis, the result is `PROC_NULL`.
   */
  ownerOf(cell: readonly number[]): number {
    const { length } = this.block.shape;
    this.enter('ownerOf').require(
      isListOf(cell, Number.isSafeInteger) && cell.length === length,
      'the cell',
      `a list of ${length} whole numbers`,
      cell,
    );
    return ownerOf(this.#decomposition, this.comm, cell);
  }

  /**
   * Creates a grid with one cell for every `factor` cells of this one, rounded up. Its cell c belongs
   * to the rank that owns cell c × factor here. All ranks call it, with the same factor: one value,
   * or one for each axis.
   */
  coarsen(factor: number | readonly number[]): Grid {
    const checks = this.enter('coarsen');
    const fine = this.#decomposition;
    const factors = checkOnAll(checks, this.comm, () => readFactors(checks, fine, factor));
    requireSame(checks, 'factor', factors);
    const coarse = coarsened(checks, fine, factors[0]);
    return new Grid(asLibraryCommunicator(this.comm.dup(), this.comm), coarse);
  }

  /** The ghost cells in a direction. */
  ghostRegion(direction: Direction): Region {
    this.#indexOf(this.enter('ghostRegion'), direction);
    return ghostRegion(this.block, direction);
  }

  /** The owned cells that the neighbour in a direction holds as ghost cells. */
  borderRegion(direction: Direction): Region {
    this.#indexOf(this.enter('borderRegion'), direction);
    return borderRegion(this.block, direction);
  }

  /**
   * Starts sending an area to the neighbour in a direction. The default area is
   * `borderRegion(direction)`.
   */
  isend(field: TypedArray, direction: Direction, area?: Region): Request<void> {
    return sendArea(
      this.comm,
      this.block,
      field,
      this.#checkArea('isend', field, direction, area),
      area,
    );
  }

  /**
   * Starts receiving an area from the neighbour in a direction. The default area is
   * `ghostRegion(direction)`.
   */
  irecv(field: TypedArray, direction: Direction, area?: Region): Request<Status> {
    return receiveArea(
      this.comm,
      this.block,
      field,
      this.#checkArea('irecv', field, direction, area),
      area,
    );
  }

  /**
   * Returns the whole field, without ghost cells, on the root, and undefined elsewhere. All ranks
   * call it.
   */
  gather<Data extends TypedArray>(
    field: Data,
    root: number,
    options: { readonly into?: Like<Data> } = {},
  ): Like<Data> | undefined {
    const checks = this.enter('gather');
    checks.options(options, ['into']);
    return this.#gatherScatter.gather(checks, field, root, options.into) as Like<Data> | undefined;
  }

  /**
   * Fills each rank's owned cells of `field` from the root's `whole`, and returns `field`. All
   * ranks call it. Ranks other than the root may pass `undefined` as `whole`.
   */
  scatter<Data extends TypedArray>(whole: Like<Data> | undefined, field: Data, root: number): Data {
    this.#gatherScatter.scatter(this.enter('scatter'), whole, field, root);
    return field;
  }

  /** Writes the whole field, without ghost cells, as a NumPy `.npy` file. All ranks call it. */
  save(path: string | URL, field: TypedArray): void {
    this.enter('save');
    saveField(this.comm, path, this.block, field);
  }

  /** Fills the owned cells of `field` from a NumPy `.npy` file, and returns `field`. All ranks call it. */
  load<Data extends TypedArray>(path: string | URL, field: Data): Data {
    this.enter('load');
    loadField(this.comm, path, this.block, field);
    return field;
  }

  /**
   * Frees the grid on this rank, which ends the use of its exchanges too. Pending operations still
   * complete.
   */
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
      isListOf(list, (index) => isIntegerFrom(index, 0)) && list.length === fieldShape.length;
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
  const calls = checkOnAll(checks, comm, () => ({
    decomposition: decompose(checks, comm.size, options),
    hasCuts: options.cuts?.some(Boolean),
  }));
  const all = calls.map(({ decomposition }) => decomposition);
  if (calls.some(({ hasCuts }) => hasCuts)) requireSame(checks, 'options', all);

  const decomposition = all[comm.rank];
  const { dims, axes, periodic } = decomposition;
  const cart = comm.cart(dims, { periodic: axes.map((axis) => periodic[axis]) });
  // Without cuts, only the ranks that differ from rank 0 fail. The others need them for `cart`.
  const [own, first] = [decomposition, all[0]].map((grid) => JSON.stringify(grid));
  if (own !== first)
    checks.fail(
      'ERR_MPI_ARG',
      `all ranks must pass the same options, but it has ${own} and rank 0 has ${first}.`,
    );
  return new Grid(asLibraryCommunicator(cart, comm), decomposition);
}
