// solved.ts
import { createSolver } from 'tsmpi';
import { even, grid, odd, report } from './plate.ts';

const kernel = new URL('./kernel.ts', import.meta.url);
const solver = await createSolver(grid, { kernel, fields: { even, odd } });
for (let step = 0; step < 200; step++) solver.run(step % 2 ? 'back' : 'forth');
report();
