import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { isTypedArray } from '@tsmpi/core/extend';
import type { TypedArray } from '@tsmpi/core';
import { cellsIn } from './block.ts';
import type { Block, Neighbors } from './block.ts';

export function isIntegerFrom(value: unknown, min: number): value is number {
  return Number.isSafeInteger(value) && (value as number) >= min;
}

export function isListOf(value: unknown, isValid: (item: unknown) => boolean): value is unknown[] {
  return Array.isArray(value) && Array.from(value).every(isValid);
}

function show(value: unknown): string {
  return Array.isArray(value) ? `[${value.map(describeValue).join(', ')}]` : describeValue(value);
}

/** Argument checks for one call. Their errors name the call and the rank. */
export class Checks {
  readonly #where: string;

  constructor(call: string, rank: number) {
    this.#where = `${call} on rank ${rank}`;
  }

  fail(code: ErrorCode, cause: string): never {
    throw new MpiError(code, `${this.#where}: ${cause}`);
  }

  require(holds: boolean, name: string, wanted: string, given: unknown): void {
    if (!holds) this.fail('ERR_MPI_ARG', `${name} must be ${wanted}, not ${show(given)}.`);
  }

  options(options: unknown, known: readonly string[]): void {
    const named = typeof options === 'object' && options !== null && !Array.isArray(options);
    this.require(named, 'the options', `named, as in { ${known.join(', ')} }`, options);
    for (const name in options as object)
      if (!known.includes(name))
        this.fail('ERR_MPI_ARG', `there is no option "${name}". ${suggest(name, known)}`);
  }

  /** Checks an argument that is one value or one for each axis, and returns one for each axis. */
  perAxis<Item>(
    axes: number,
    name: string,
    given: Item | readonly Item[],
    wanted: string,
    isValid: (item: unknown) => boolean,
  ): Item[] {
    const list = Array.isArray(given)
      ? [...(given as Item[])]
      : new Array<Item>(axes).fill(given as Item);
    this.require(
      list.length === axes && list.every(isValid),
      name,
      `${wanted}, or a list of ${axes} of those`,
      given,
    );
    return list;
  }

  neighbors(neighbors: Neighbors): void {
    this.require(
      neighbors === 'all' || neighbors === 'faces',
      'neighbors',
      '"all" or "faces"',
      neighbors,
    );
  }

  /**
   * Checks that an array is a field of the block, and returns the number of components in a cell.
   */
  field({ fieldShape }: Block, field: TypedArray): number {
    if (!isTypedArray(field))
      this.fail('ERR_MPI_BUFFER', `a field must be a typed array, not ${describeValue(field)}.`);
    const components = field.length / cellsIn(fieldShape);
    if (isIntegerFrom(components, 1)) return components;
    return this.fail(
      'ERR_MPI_BUFFER',
      `a field has ${fieldShape.join(' × ')} cells with its ghosts, but this array has ${field.length} elements. Make it with grid.field.`,
    );
  }
}
