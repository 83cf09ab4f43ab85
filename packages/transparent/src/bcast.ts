/** A broadcast that pipelines its segments down a chain or a binary tree, in priority order. */
import type { After, BlockingCall, CollectivePlan, Slice } from '@tsmpi/component';
import { MAX_IN_FLIGHT, splitEnds, chunksOf } from './chunks.ts';
import type { ChunkSender } from './chunks.ts';

/** All ranks, starting with the root and grouped by host. */
function ranksFromRoot({ root, layout: { hosts, hostOf } }: BlockingCall): number[] {
  const rootHost = hosts[hostOf[root]];
  return [
    root,
    ...rootHost.filter((rank) => rank !== root),
    ...hosts.filter((ranks) => ranks !== rootHost).flat(),
  ];
}

/**
 * Chooses a chain (1) or a binary tree (2). In a chain a rank sends each chunk once, over p − 1
 * levels. In a tree it sends each chunk twice, over log p levels.
 */
function fanOut(size: number, chunkCount: number): number {
  return size - 2 + chunkCount <= 2 * (Math.log2(size) + chunkCount) ? 1 : 2;
}

export function buildBcast(
  plan: CollectivePlan,
  sender: ChunkSender,
  call: BlockingCall,
  [input, output]: readonly Slice[],
  order: readonly number[],
): void {
  const { ends, body } = splitEnds(call.rank === call.root ? input : output);
  const segments = order.map((_, index) => chunksOf(body.part(index, order.length)));
  // Ranks may send in different orders, so messages are matched by the chunk's index in the array.
  const ordinals = new Map([...ends, ...segments.flat()].map((slice, ordinal) => [slice, ordinal]));
  const line = ranksFromRoot(call);
  const position = line.indexOf(call.rank);
  const fan = fanOut(call.size, ordinals.size);
  const children = line.slice(fan * position + 1, fan * position + 1 + fan);
  const parent = line[Math.floor((position - 1) / fan)];

  const sent: After[] = [];
  for (const slice of [...ends, ...order.flatMap((index) => segments[index])]) {
    const ordinal = ordinals.get(slice);
    const windowOpen =
      sent.length < ends.length + MAX_IN_FLIGHT ? undefined : sent.at(-MAX_IN_FLIGHT);
    if (position === 0) {
      const chunk = sender.prepare(slice);
      sent.push(children.map((child) => sender.send(chunk, child, windowOpen, ordinal)));
    } else if (children.length === 0) {
      plan.handBack(slice, { after: plan.recv(slice, parent, { ordinal }) });
    } else {
      // Forward from a copy, so that the program need not wait for the sends to the children.
      const copy = plan.scratch(slice.length);
      const arrived = plan.recv(copy, parent, { ordinal });
      sent.push(
        children.map((child) => plan.send(copy, child, { after: [arrived, windowOpen], ordinal })),
      );
      plan.handBack(slice, { after: plan.copy(copy, slice, { after: arrived }) });
    }
  }
}
