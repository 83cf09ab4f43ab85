// plate.ts
import { createGrid, init } from 'tsmpi';

export const grid = createGrid(init().world, { shape: [40, 40], ghost: 1 });
const start = new Float64Array(40 * 40);
start[10 * 40 + 10] = 1e6;
export const even = grid.scatter(start, grid.field(Float64Array), 0);
export const odd = grid.field(Float64Array);

export function report(): void {
  const whole = grid.gather(even, 0);
  if (whole) console.log(whole[25 * 40 + 25].toFixed(6));
}
