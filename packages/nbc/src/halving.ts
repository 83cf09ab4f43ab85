import type { After, CollectivePlan, Operands, Slice } from '@tsmpi/component';
import type { Pairing } from './pairing.ts';

/** One round of halving. */
export interface Halving {
  readonly peer: number;
  /** Between the two players. */
  readonly distance: number;
  /** The parts of the total that this rank keeps, and that it leaves to the peer. */
  readonly kept: Slice;
  readonly given: Slice;
  /** After this, `given` may be written. */
  readonly sent: After;
}

/**
 * Reduces by recursive halving into `total`, on a rank that plays: in each round it swaps half of
 * what it has left. Rising distances keep the ranks' order. Falling ones need a commutative operator,
 * and leave each player with the blocks of its own ranks. There must be at least two players.
 */
export function halve(
  plan: CollectivePlan,
  { rank, input, inPlace }: Operands,
  pairing: Pairing,
  total: Slice,
  distances: 'rising' | 'falling',
): { rounds: Halving[]; ready: After } {
  let partial = input;
  let ready: After;
  const combine = (peer: number, part: (whole: Slice) => Slice): void => {
    const [own, into] = [part(partial), part(total)];
    const incoming = partial === total || inPlace ? plan.scratch(own.bytes) : into;
    const [left, right] = peer < rank ? [incoming, own] : [own, incoming];
    ready = plan.reduce(left, right, { into, after: [ready, plan.recv(incoming, peer)] });
    partial = total;
  };
  if (pairing.partner !== undefined) combine(pairing.partner, (whole) => whole);

  const rounds: Halving[] = [];
  for (let first = 0, half = pairing.players / 2; half >= 1; half /= 2) {
    const distance = distances === 'falling' ? half : pairing.players / 2 / half;
    const peer = pairing.rankOf(pairing.player ^ distance);
    const [keeps, gives] =
      pairing.player & distance ? [first + half, first] : [first, first + half];
    const partFrom =
      (start: number) =>
      (whole: Slice): Slice =>
        whole.blocks(pairing.firstOf(start), pairing.firstOf(start + half));
    const sent = plan.send(partFrom(gives)(partial), peer, { after: ready });
    combine(peer, partFrom(keeps));
    rounds.push({
      peer,
      distance,
      kept: partFrom(keeps)(total),
      given: partFrom(gives)(total),
      sent,
    });
    first = keeps;
  }
  return { rounds, ready };
}
