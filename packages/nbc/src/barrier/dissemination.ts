import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { doublings, predict } from '../costs.ts';

/** In round k each rank tells the one 2ᵏ ahead that all it has heard of are in. ⌈log₂ p⌉ rounds. */
export const dissemination = defineAlgorithm('barrier', {
  name: 'dissemination',
  summary: 'Each rank signals the ranks 1, 2, 4, … ahead of it.',
  anyLength: true,
  cost: (problem, link) => predict(problem, link, { rounds: doublings(problem.size) }),
  build(plan, { rank, size, output: nothing }) {
    const heard: After[] = [];
    for (let distance = 1; distance < size; distance *= 2) {
      plan.send(nothing, wrap(rank + distance, size), { after: heard });
      heard.push(plan.recv(nothing, wrap(rank - distance, size)));
    }
  },
});
