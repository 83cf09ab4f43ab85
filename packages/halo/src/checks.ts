import { describeValue } from '@tsmpi/component';
import { isTypedArray } from '@tsmpi/core/extend';
import { CallChecks, isIntegerFrom, isListOf } from '@tsmpi/core/internal';
import type { TypedArray } from '@tsmpi/core';
import { cellsIn } from './block.ts';
import type { Block, Neighbors } from './block.ts';

export { isIntegerFrom, isListOf };

/** The argument checks of one call, with those that grids need. */
export class Checks extends CallChecks {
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
