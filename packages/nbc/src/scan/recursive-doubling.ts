import { defineAlgorithm } from '@tsmpi/component';
import type { After, Algorithm } from '@tsmpi/component';
import { doublings, predict } from '../costs.ts';

/**
 * After round k a rank's running result covers the 2ᵏ ranks that end with it, and goes to the rank
 * 2ᵏ ahead. ⌈log₂ p⌉ rounds. The exclusive scan also keeps the same result without its own data.
 */
export function recursiveDoublingFor(collective: 'scan' | 'exscan'): Algorithm {
  return defineAlgorithm(collective, {
    name: 'recursive-doubling',
    summary: 'Running results go to the ranks 1, 2, 4, … ahead.',
    anyLength: true,
    inPlace: true,
    cost(problem, link) {
      const rounds = doublings(problem.size);
      const bytes = rounds * problem.blockBytes;
      return predict(problem, link, { rounds, sent: bytes, reduced: bytes, copied: bytes });
    },
    build(plan, { rank, size, input, output }) {
      const exclusive = collective === 'exscan';
      const running = exclusive ? plan.scratch(input.bytes) : output;
      const incoming = plan.scratch(input.bytes);

      let ready: After = plan.copy(input, running);
      for (let distance = 1; distance < size; distance *= 2) {
        const ahead = rank + distance;
        const sent: After = ahead < size ? plan.send(running, ahead, { after: ready }) : undefined;
        if (rank < distance) continue;

        const arrived = plan.recv(incoming, rank - distance, { after: ready });
        const updates: After[] = [plan.reduce(incoming, running, { after: [sent, arrived] })];
        if (exclusive && distance === 1) {
          updates.push(plan.copy(incoming, output, { after: arrived }));
        } else if (exclusive) {
          updates.push(plan.reduce(incoming, output, { after: arrived }));
        }
        ready = updates;
      }
    },
  });
}
