import { add, defineAlgorithm, subtract, wrap } from '@tsmpi/component';
import type { After, Slice, Value } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';

/** Blocks travel around a ring in p − 1 hops, so a rank has only two peers. Best for long blocks. */
export const ring = defineAlgorithm('allgather', {
  name: 'ring',
  summary: 'Each block travels once around a ring.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const bytes = (problem.size - 1) * problem.blockBytes;
    return predict(problem, link, {
      rounds: problem.size - 1,
      sent: bytes,
      copied: bytes,
      senders: ringSenders(problem),
    });
  },
  build(plan, { rank, size, input, output }) {
    const [previous, next] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    const blockOf = (places: Value): Slice => output.block(wrap(subtract(rank, places), size));
    const pass = (block: Slice, hop: Value, after: After): { arrived: After } => {
      // The receive comes first, so that the send's protocol is chosen for an exchange.
      const arrived = plan.recv(blockOf(add(hop, 1)), previous);
      plan.send(block, next, { after });
      return { arrived };
    };
    if (size > 1)
      plan.repeat(size - 2, pass(input, 0, undefined), (index, { arrived }) => {
        const hop = add(index, 1);
        return pass(blockOf(hop), hop, arrived);
      });
    plan.copy(input, output.block(rank));
  },
});
