/**
 * The stages of the Modified Leap-Frog scheme (Ogino et al., 1992). `cells` has the whole time steps.
 * `corners` has the half steps, each at the corner above the cell with the same indices.
 */
import type { KernelContext, Region, Stage } from 'tsmpi';
import { createCube } from './cube.ts';
import { UNKNOWNS, rates } from './equations.ts';

export interface Params {
  readonly spacing: readonly number[];
}

type Fields = Record<'cells' | 'corners', Float64Array>;

export default function kernel({
  block,
  fields,
  params,
}: KernelContext<Fields, Params>): Record<string, Stage> {
  const { cells, corners } = fields;
  const [xStride, yStride] = block.strides;
  const cube = createCube(block.strides, params.spacing);
  const change = new Float64Array(UNKNOWNS);

  /** Advances `target` by the rates around it in `source`: from their mean, or from its own value. */
  function advance(
    { start, end }: Region,
    source: Float64Array,
    target: Float64Array,
    time: number,
    fromMean: boolean,
  ): void {
    const lowest = source === cells ? 0 : -(xStride + yStride + 1) * UNKNOWNS;
    for (let i = start[0]; i < end[0]; i++) {
      for (let j = start[1]; j < end[1]; j++) {
        let at = (i * xStride + j * yStride + start[2]) * UNKNOWNS;
        cube.slide(source, at + lowest);
        for (let k = start[2]; k < end[2]; k++, at += UNKNOWNS) {
          cube.slide(source, at + lowest + UNKNOWNS);
          rates(cube, change);
          for (let unknown = 0; unknown < UNKNOWNS; unknown++)
            target[at + unknown] =
              (fromMean ? cube.mean[unknown] : target[at + unknown]) + time * change[unknown];
        }
      }
    }
  }

  return {
    corners: {
      reads: [cells],
      // Lax–Wendroff takes half a step from the cells' mean, and leap-frog a whole one.
      compute: (region, timeStep, leaps) =>
        advance(region, cells, corners, leaps ? timeStep : timeStep / 2, !leaps),
    },
    cells: {
      reads: [corners],
      compute: (region, timeStep) => advance(region, corners, cells, timeStep, false),
    },
  };
}
