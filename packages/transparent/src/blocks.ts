/** An all-to-all or an allgather: every rank sends each other its block, as they are wanted. */
import { wrap } from '@tsmpi/component';
import type { After, BlockingCall, CollectivePlan, Slice } from '@tsmpi/component';
import { IN_FLIGHT, cutEnds, piecesOf } from './pieces.ts';
import type { Outbox, Parcel } from './pieces.ts';

export interface BlockPriorities {
  /** By rank. */
  readonly urgencies: readonly number[];
  /** The ranks of this host whose blocks leave it before this one's. */
  readonly predecessors: readonly number[];
}

/** The two kinds of piece, in the order in which they travel. Both ranks cut a block alike. */
const endsOf = (block: Slice): Slice[] => cutEnds(block).ends;
const bodyOf = (block: Slice): Slice[] => piecesOf(cutEnds(block).body);

/** By rank. In an allgather, all get the same. */
function wrapAll(
  outbox: Outbox,
  call: BlockingCall,
  input: Slice,
  ranks: readonly number[],
  cut: typeof endsOf,
): Map<number, Parcel[]> {
  const common =
    call.collective === 'allgather' ? cut(input).map((piece) => outbox.wrap(piece)) : undefined;
  return new Map(
    ranks.map((peer) => [
      peer,
      common ?? cut(input.block(peer)).map((piece) => outbox.wrap(piece, peer !== call.rank)),
    ]),
  );
}

export function buildBlocks(
  plan: CollectivePlan,
  outbox: Outbox,
  call: BlockingCall,
  [input, output]: readonly Slice[],
  { urgencies, predecessors }: BlockPriorities,
): void {
  const { rank, size, layout } = call;
  const peers = Array.from({ length: size - 1 }, (_, hop) => wrap(rank + 1 + hop, size)).sort(
    (one, other) => urgencies[one] - urgencies[other],
  );
  const mates = peers.filter((peer) => layout.hostOf[peer] === layout.hostOf[rank]);
  const remote = peers.filter((peer) => layout.hostOf[peer] !== layout.hostOf[rank]);

  for (const peer of peers)
    for (const piece of [endsOf, bodyOf].flatMap((cut) => cut(output.block(peer))))
      plan.handBack(piece, { after: plan.recv(piece, peer) });
  // Each rank tells all of its host when it is done with the link, whether or not they wait for that.
  const nothing = plan.scratch(0);
  const told = remote.length > 0 ? mates : [];
  let turn: After = told
    .map((mate) => plan.recv(nothing, mate))
    .filter((_, index) => predecessors.includes(told[index]));

  const [ends, bodies] = [endsOf, bodyOf].map((cut) => {
    const parcels = wrapAll(outbox, call, input, [...remote, ...mates, rank], cut);
    cut(output.block(rank)).forEach((target, index) => {
      const { piece, readers } = (parcels.get(rank) as Parcel[])[index];
      plan.handBack(target, { after: readers[readers.push(plan.copy(piece, target)) - 1] });
    });
    return parcels;
  });
  for (const peer of peers)
    for (const parcel of ends.get(peer) ?? []) outbox.send(parcel, peer, undefined);

  /** Returns the step at whose end only the last piece is left, so that the link never falls idle. */
  const sendBody = (peer: number, after: After): After => {
    const sent: After[] = [];
    for (const parcel of bodies.get(peer) ?? [])
      sent.push(outbox.send(parcel, peer, sent.at(-IN_FLIGHT) ?? after));
    return sent.at(-2) ?? sent.at(-1) ?? after;
  };
  for (const mate of mates) sendBody(mate, undefined);
  for (const urgency of new Set(remote.map((peer) => urgencies[peer])))
    turn = plan.join(
      remote.filter((peer) => urgencies[peer] === urgency).map((peer) => sendBody(peer, turn)),
    );
  for (const mate of told) plan.send(nothing, mate, { after: turn });
}
