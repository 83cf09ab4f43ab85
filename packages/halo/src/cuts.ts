/**
 * The cuts of one axis: the first cell of each block, and then the axis's length. Block `index` has
 * the cells from `cuts[index]` up to but not including `cuts[index + 1]`.
 */
import { isIntegerFrom, isListOf } from './checks.ts';
import type { Checks } from './checks.ts';

export type Cuts = readonly number[];

/** Where the axis does not divide evenly, the first blocks get one extra cell. */
export function evenCuts(cells: number, blocks: number): Cuts {
  return Array.from(
    { length: blocks + 1 },
    (_, index) => index * Math.floor(cells / blocks) + Math.min(index, cells % blocks),
  );
}

/** The number of cells in each block. */
export function widthsOf(cuts: Cuts): number[] {
  return cuts.slice(1).map((end, index) => end - cuts[index]);
}

/** The first block that is empty or thinner than the ghost layer, or −1 if there is none. */
export function thinBlock(cuts: Cuts, depth: number): number {
  return widthsOf(cuts).findIndex((cells) => cells < Math.max(depth, 1));
}

/** Says for an error message what is wrong with the thin block, if there is one. */
export function describeThinBlock(cuts: Cuts, depth: number): string | undefined {
  const index = thinBlock(cuts, depth);
  if (index < 0) return undefined;
  const cells = widthsOf(cuts)[index];
  const fault = cells > 0 ? `${cells} wide, which is thinner than its ghosts of ${depth}` : 'empty';
  return `the cuts [${cuts.join(', ')}] leave block ${index} ${fault}`;
}

/** Checks the `cuts` option. Returns a copy of each axis's cuts, or undefined where it has none. */
export function readCuts(
  checks: Checks,
  given: unknown,
  shape: readonly number[],
  ghost: readonly number[],
): (Cuts | undefined)[] {
  const lists = (given ?? shape.map(() => undefined)) as readonly unknown[];
  checks.require(
    Array.isArray(lists) && lists.length === shape.length,
    'cuts',
    `a list of ${shape.length}, with a list of cuts or undefined for each axis`,
    given,
  );
  return shape.map((cells, axis) => {
    // JSON turns an undefined entry into null.
    if (lists[axis] === undefined || lists[axis] === null) return undefined;
    const cuts = lists[axis] as Cuts;
    checks.require(
      isListOf(cuts, (cut) => isIntegerFrom(cut, 0)) &&
        cuts[0] === 0 &&
        cuts.at(-1) === cells &&
        widthsOf(cuts).every((width) => width >= 0),
      `cuts[${axis}]`,
      `a list of whole numbers that rise from 0 to ${cells}`,
      cuts,
    );
    const thin = describeThinBlock(cuts, ghost[axis]);
    if (thin) checks.fail('ERR_MPI_ARG', `on axis ${axis}, ${thin}. Move the cuts further apart.`);
    return cuts.with(0, 0);
  });
}
