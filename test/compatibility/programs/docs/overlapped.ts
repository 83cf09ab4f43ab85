// overlapped.ts
import { even, grid, odd, report } from './plate.ts';
import { diffuse } from './stencil.ts';

const fields = [even, odd];
const exchanges = fields.map((field) => grid.exchange([field], { neighbors: 'faces' }));
for (let step = 0; step < 200; step++) {
  const [from, to, exchange] = [fields[step % 2], fields[1 - (step % 2)], exchanges[step % 2]];
  exchange.start();
  diffuse(from, to, grid.strides[0], grid.interior);
  for (const region of exchange.ready()) diffuse(from, to, grid.strides[0], region);
}
report();
