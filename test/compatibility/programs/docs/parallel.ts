// parallel.ts
import { even, grid, odd, report } from './plate.ts';
import { diffuse } from './stencil.ts';

const fields = [even, odd];
const exchanges = fields.map((field) => grid.exchange([field], { neighbors: 'faces' }));
for (let step = 0; step < 200; step++) {
  exchanges[step % 2].start();
  exchanges[step % 2].wait();
  diffuse(fields[step % 2], fields[1 - (step % 2)], grid.strides[0], grid.owned);
}
report();
