/** A broadcast whose segments go down a chain, or a binary tree, as they are wanted. */
import type { After, BlockingCall, CollectivePlan, Slice } from '@tsmpi/component';
import { IN_FLIGHT, cutEnds, piecesOf } from './pieces.ts';
import type { Outbox } from './pieces.ts';

/** The ranks from the root on, host by host. */
function lineUp({ root, layout: { hosts, hostOf } }: BlockingCall): number[] {
  const home = hosts[hostOf[root]];
  return [
    root,
    ...home.filter((rank) => rank !== root),
    ...hosts.filter((ranks) => ranks !== home).flat(),
  ];
}

/** A chain sends each piece once and has p − 1 levels. A tree sends it twice, and has log p. */
function fanOut(size: number, pieces: number): number {
  return size - 2 + pieces <= 2 * (Math.log2(size) + pieces) ? 1 : 2;
}

export function buildBcast(
  plan: CollectivePlan,
  outbox: Outbox,
  call: BlockingCall,
  [input, output]: readonly Slice[],
  order: readonly number[],
): void {
  const { ends, body } = cutEnds(call.rank === call.root ? input : output);
  const segments = order.map((_, index) => piecesOf(body.part(index, order.length)));
  // Ranks may differ in the order, so a piece is known by its place in the array.
  const ordinals = new Map([...ends, ...segments.flat()].map((piece, ordinal) => [piece, ordinal]));
  const line = lineUp(call);
  const place = line.indexOf(call.rank);
  const fan = fanOut(call.size, ordinals.size);
  const children = line.slice(fan * place + 1, fan * place + 1 + fan);
  const parent = line[Math.floor((place - 1) / fan)];

  const sent: After[] = [];
  for (const piece of [...ends, ...order.flatMap((index) => segments[index])]) {
    const ordinal = ordinals.get(piece);
    const free = sent.length < ends.length + IN_FLIGHT ? undefined : sent.at(-IN_FLIGHT);
    if (place === 0) {
      const parcel = outbox.wrap(piece);
      sent.push(children.map((child) => outbox.send(parcel, child, free, ordinal)));
    } else if (children.length === 0) {
      plan.handBack(piece, { after: plan.recv(piece, parent, { ordinal }) });
    } else {
      // It is passed on from a copy, so that the program need not wait for the ranks below.
      const copy = plan.scratch(piece.length);
      const arrived = plan.recv(copy, parent, { ordinal });
      sent.push(
        children.map((child) => plan.send(copy, child, { after: [arrived, free], ordinal })),
      );
      plan.handBack(piece, { after: plan.copy(copy, piece, { after: arrived }) });
    }
  }
}
