/**
 * An all-to-all or an allgather, in which each rank sends its blocks directly, in priority order.
 */
import { wrap } from '@tsmpi/component';
import type { After, BlockingCall, CollectivePlan, Slice } from '@tsmpi/component';
import { MAX_IN_FLIGHT, splitEnds, chunksOf } from './chunks.ts';
import type { ChunkSender, InputChunk } from './chunks.ts';

export interface BlockPriorities {
  /** The priority of the block for each rank. Lower is sent first. */
  readonly sendPriorities: readonly number[];
  /** The ranks of this host that use the network link before this rank does. */
  readonly predecessors: readonly number[];
}

/**
 * A block's ends are sent first, and then its body. Sender and receiver split it in the same way.
 */
const endsOf = (block: Slice): Slice[] => splitEnds(block).ends;
const bodyOf = (block: Slice): Slice[] => chunksOf(splitEnds(block).body);

/** Prepares the chunks to send to each rank. In an allgather, all ranks get the same chunks. */
function prepareAll(
  sender: ChunkSender,
  call: BlockingCall,
  input: Slice,
  ranks: readonly number[],
  cut: typeof endsOf,
): Map<number, InputChunk[]> {
  const common =
    call.collective === 'allgather' ? cut(input).map((slice) => sender.prepare(slice)) : undefined;
  return new Map(
    ranks.map((peer) => [
      peer,
      common ?? cut(input.block(peer)).map((slice) => sender.prepare(slice, peer !== call.rank)),
    ]),
  );
}

export function buildBlocks(
  plan: CollectivePlan,
  sender: ChunkSender,
  call: BlockingCall,
  [input, output]: readonly Slice[],
  { sendPriorities, predecessors }: BlockPriorities,
): void {
  const { rank, size, layout } = call;
  const peers = Array.from({ length: size - 1 }, (_, hop) => wrap(rank + 1 + hop, size)).sort(
    (one, other) => sendPriorities[one] - sendPriorities[other],
  );
  const localPeers = peers.filter((peer) => layout.hostOf[peer] === layout.hostOf[rank]);
  const remote = peers.filter((peer) => layout.hostOf[peer] !== layout.hostOf[rank]);

  for (const peer of peers)
    for (const slice of [endsOf, bodyOf].flatMap((cut) => cut(output.block(peer))))
      plan.handBack(slice, { after: plan.recv(slice, peer) });
  // When a rank has finished with the link it notifies every rank of its host, even those that do
  // not wait for it. So the messages are the same whatever the priorities are.
  const nothing = plan.scratch(0);
  const notified = remote.length > 0 ? localPeers : [];
  let linkFree: After = notified
    .map((localPeer) => plan.recv(nothing, localPeer))
    .filter((_, index) => predecessors.includes(notified[index]));

  const [ends, bodies] = [endsOf, bodyOf].map((cut) => {
    const chunks = prepareAll(sender, call, input, [...remote, ...localPeers, rank], cut);
    cut(output.block(rank)).forEach((target, index) => {
      const { slice, readers } = (chunks.get(rank) as InputChunk[])[index];
      plan.handBack(target, { after: readers[readers.push(plan.copy(slice, target)) - 1] });
    });
    return chunks;
  });
  for (const peer of peers)
    for (const chunk of ends.get(peer) ?? []) sender.send(chunk, peer, undefined);

  /** Returns the second-last send, so that the next block starts while the link is still busy. */
  const sendBody = (peer: number, after: After): After => {
    const sent: After[] = [];
    for (const chunk of bodies.get(peer) ?? [])
      sent.push(sender.send(chunk, peer, sent.at(-MAX_IN_FLIGHT) ?? after));
    return sent.at(-2) ?? sent.at(-1) ?? after;
  };
  for (const localPeer of localPeers) sendBody(localPeer, undefined);
  for (const priority of new Set(remote.map((peer) => sendPriorities[peer])))
    linkFree = plan.join(
      remote
        .filter((peer) => sendPriorities[peer] === priority)
        .map((peer) => sendBody(peer, linkFree)),
    );
  for (const localPeer of notified) plan.send(nothing, localPeer, { after: linkFree });
}
