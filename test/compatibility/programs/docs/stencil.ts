// stencil.ts
import type { Region } from 'tsmpi';

export function diffuse(from: Float64Array, to: Float64Array, width: number, box: Region): void {
  for (let row = box.start[0]; row < box.end[0]; row++) {
    for (let at = row * width + box.start[1]; at < row * width + box.end[1]; at++)
      to[at] = (from[at] + from[at - 1] + from[at + 1] + from[at - width] + from[at + width]) / 5;
  }
}
