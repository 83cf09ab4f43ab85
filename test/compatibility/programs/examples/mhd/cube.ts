import { QUANTITIES, UNKNOWNS, expand } from './equations.ts';
import type { Sample } from './equations.ts';

/** Means and differences over eight neighbouring points, for their centre. It slides along the last axis. */
export interface Cube extends Sample {
  /** Takes in the face whose lowest point is at `at`. After two, it is a sample between them. */
  slide(state: Float64Array, at: number): void;
}

export function createCube(strides: readonly number[], spacing: readonly number[]): Cube {
  const count = QUANTITIES;
  const arrays = (length: number): Float64Array[] =>
    Array.from({ length }, () => new Float64Array(count));
  const [xStride, yStride] = strides.map((cells) => cells * UNKNOWNS);
  const [xScale, yScale, zScale] = spacing.map((length) => 1 / (4 * length));
  const [mean, x, y, z] = arrays(4);
  // The four points of the leading face; and the sum and the differences of the face before it.
  const [first, nextY, nextX, nextXY] = arrays(4);
  const [lastSum, lastX, lastY] = arrays(3);

  function slide(state: Float64Array, at: number): void {
    expand(state, at, first);
    expand(state, at + yStride, nextY);
    expand(state, at + xStride, nextX);
    expand(state, at + xStride + yStride, nextXY);
    for (let index = 0; index < count; index++) {
      const near = first[index] + nextY[index];
      const far = nextX[index] + nextXY[index];
      const alongY = nextY[index] - first[index] + (nextXY[index] - nextX[index]);
      const before = lastSum[index];
      mean[index] = (near + far + before) * 0.125;
      x[index] = (far - near + lastX[index]) * xScale;
      y[index] = (alongY + lastY[index]) * yScale;
      z[index] = (near + far - before) * zScale;
      lastSum[index] = near + far;
      lastX[index] = far - near;
      lastY[index] = alongY;
    }
  }
  return { mean, x, y, z, slide };
}
