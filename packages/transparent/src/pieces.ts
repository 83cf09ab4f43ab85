/** A part travels in pieces, so that its first bytes can be used while the rest are under way. */
import type { After, CollectivePlan, Slice, Step } from '@tsmpi/component';

/** A page. One that a buffer shares with other data lies within so many bytes of an end. */
const END_BYTES = 4096;
const LEAST_PIECE_BYTES = 128 * 1024;
const MOST_PIECES = 32;

/** The pieces that are under way to one rank. With more, a link would move them side by side. */
export const IN_FLIGHT = 2;

/** The call waits for the ends of a buffer, so those go ahead of the body. */
export function cutEnds(range: Slice): { ends: Slice[]; body: Slice } {
  const { length } = range;
  if (length <= 8 * END_BYTES) return { ends: [range], body: range.slice(0, 0) };
  return {
    ends: [range.slice(0, END_BYTES), range.slice(length - END_BYTES)],
    body: range.slice(END_BYTES, length - 2 * END_BYTES),
  };
}

export function piecesOf(body: Slice): Slice[] {
  const count = Math.min(Math.ceil(body.length / LEAST_PIECE_BYTES), MOST_PIECES);
  return Array.from({ length: count }, (_, index) => body.part(index, count));
}

/** What becomes of the program's send buffer. */
export type Sending = 'copy' | 'guard' | 'own';

/** A piece of the input, and where it is sent from. */
export interface Parcel {
  readonly piece: Slice;
  readonly source: Slice;
  readonly ready: After;
  /** The steps that read the piece itself. */
  readonly readers: Step[];
}

/** Sends pieces of the input, and hands each back as soon as it can be. */
export class Outbox {
  readonly #plan: CollectivePlan;
  readonly #sending: Sending;
  readonly #parcels: Parcel[] = [];

  constructor(plan: CollectivePlan, sending: Sending) {
    this.#plan = plan;
    this.#sending = sending;
  }

  /** Copies run in the order of these calls, so the first are sent while the rest are made. */
  wrap(piece: Slice, isSent: boolean = true): Parcel {
    const source = isSent && this.#sending === 'copy' ? this.#plan.scratch(piece.length) : piece;
    const ready = source === piece ? undefined : this.#plan.copy(piece, source);
    const parcel = { piece, source, ready, readers: ready ? [ready] : [] };
    this.#parcels.push(parcel);
    return parcel;
  }

  send({ source, ready, readers }: Parcel, peer: number, after: After, ordinal?: number): Step {
    const step = this.#plan.send(source, peer, { after: [ready, after], ordinal });
    if (!ready) readers.push(step);
    return step;
  }

  /** Comes last. */
  close(): void {
    for (const { piece, readers } of this.#parcels)
      this.#plan.handBack(piece, { after: this.#sending === 'own' ? undefined : readers });
  }
}
