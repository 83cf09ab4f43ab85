import { defineAlgorithm } from '@tsmpi/component';
import type { After, Algorithm, Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';

/**
 * Neighbours on one host copy from each other's shared memory: no protocol and no system call, and one
 * copy from an array of `mpi.alloc`. An allgather stages private data once for all its readers.
 */
export function directFor(collective: 'neighborAllgather' | 'neighborAlltoall'): Algorithm {
  return defineAlgorithm(collective, {
    name: 'direct',
    summary: "Every rank copies its blocks straight from its neighbours' shared memory.",
    anyLength: true,
    // No rank knows the others' lengths, so it is left to the tuner to find where this wins.
    cost: (problem, link) => (link.sharesMemory ? predict(problem, link, { rounds: 2 }) : Infinity),
    build(plan, { rank: own, neighbors, input, output }) {
      const copies = new Map<Slice, { copy: Slice; after: After }>();
      for (const { rank, block } of neighbors.destinations) {
        const part = collective === 'neighborAlltoall' ? input.block(block) : input;
        if (rank === own) plan.send(part, rank);
        else if (input.shared) plan.lend(part, rank);
        else {
          const copy = copies.get(part)?.copy ?? plan.shared(part.bytes);
          const after = copies.get(part)?.after ?? plan.copy(part, copy);
          copies.set(part, { copy, after });
          plan.lend(copy, rank, { after });
        }
      }
      for (const { rank, block } of neighbors.sources) {
        const target = output.block(block);
        if (rank === own) plan.recv(target, rank);
        else plan.copy(plan.borrow(target.bytes, rank), target);
      }
    },
  });
}
