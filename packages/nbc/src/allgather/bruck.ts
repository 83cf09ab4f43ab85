import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { doublings, predict } from '../costs.ts';

/**
 * A rank holds the blocks of the ranks from its own on, twice as many after each of ⌈log₂ p⌉ rounds.
 * Best for short blocks on any other number of ranks than a power of two. A range that wraps around
 * goes as two messages, which spares rotating the result.
 */
export const bruck = defineAlgorithm('allgather', {
  name: 'bruck',
  summary: 'Each rank passes all that it has to the ranks 1, 2, 4, … behind it.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes } = problem;
    const [rounds, bytes] = [doublings(size), (size - 1) * blockBytes];
    return predict(problem, link, {
      rounds,
      messages: rounds + 1,
      sent: bytes,
      copied: bytes + blockBytes,
    });
  },
  build(plan, { rank, size, input, output }) {
    const rangeFrom = (first: number, count: number): Slice[] =>
      first + count > size
        ? [output.blocks(first, size), output.blocks(0, first + count - size)]
        : [output.blocks(first, first + count)];
    const held: After[] = [plan.copy(input, output.block(rank))];
    for (let distance = 1; distance < size; distance *= 2) {
      const [behind, ahead] = [wrap(rank - distance, size), wrap(rank + distance, size)];
      const count = Math.min(distance, size - distance);
      for (const range of rangeFrom(rank, count)) plan.send(range, behind, { after: held });
      for (const range of rangeFrom(ahead, count)) held.push(plan.recv(range, ahead));
    }
  },
});
