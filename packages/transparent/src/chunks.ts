/**
 * Splits a block into chunks, so that the program can use the first while the rest are in flight.
 */
import type { After, CollectivePlan, Slice, Step } from '@tsmpi/component';

/**
 * The page size. Any page that a buffer shares with other data is within this distance of an end.
 */
const END_BYTES = 4096;
const MIN_CHUNK_BYTES = 128 * 1024;
const MAX_CHUNKS = 32;

/** The most chunks in flight to one rank. With more, the link would interleave them. */
export const MAX_IN_FLIGHT = 2;

/**
 * Splits off the two ends of a range. They are sent first: pages that are shared with other data
 * cannot be protected, so the call cannot return until the ends are complete.
 */
export function splitEnds(range: Slice): { ends: Slice[]; body: Slice } {
  const { length } = range;
  if (length <= 8 * END_BYTES) return { ends: [range], body: range.slice(0, 0) };
  return {
    ends: [range.slice(0, END_BYTES), range.slice(length - END_BYTES)],
    body: range.slice(END_BYTES, length - 2 * END_BYTES),
  };
}

export function chunksOf(body: Slice): Slice[] {
  const count = Math.min(Math.ceil(body.length / MIN_CHUNK_BYTES), MAX_CHUNKS);
  return Array.from({ length: count }, (_, index) => body.part(index, count));
}

/**
 * How the send buffer is kept stable: it is copied, it is write-protected until sent, or it is
 * already a private copy (`own`).
 */
export type SendBufferMode = 'copy' | 'guard' | 'own';

/** A chunk of the input: its `slice`, and the `source` it is sent from, which may be a copy. */
export interface InputChunk {
  readonly slice: Slice;
  readonly source: Slice;
  readonly ready: After;
  /** The steps that read `slice` itself. */
  readonly readers: Step[];
}

/** Sends chunks of the input, and hands each back to the program after its last reader. */
export class ChunkSender {
  readonly #plan: CollectivePlan;
  readonly #sendMode: SendBufferMode;
  readonly #chunks: InputChunk[] = [];

  constructor(plan: CollectivePlan, sendMode: SendBufferMode) {
    this.#plan = plan;
    this.#sendMode = sendMode;
  }

  /** Adds a chunk. Copies run in the order of these calls, so early sends overlap later copies. */
  prepare(slice: Slice, isSent: boolean = true): InputChunk {
    const source = isSent && this.#sendMode === 'copy' ? this.#plan.scratch(slice.length) : slice;
    const ready = source === slice ? undefined : this.#plan.copy(slice, source);
    const chunk = { slice, source, ready, readers: ready ? [ready] : [] };
    this.#chunks.push(chunk);
    return chunk;
  }

  send({ source, ready, readers }: InputChunk, peer: number, after: After, ordinal?: number): Step {
    const step = this.#plan.send(source, peer, { after: [ready, after], ordinal });
    if (!ready) readers.push(step);
    return step;
  }

  /** Adds the steps that hand the chunks back. Call it after all sends. */
  close(): void {
    for (const { slice, readers } of this.#chunks)
      this.#plan.handBack(slice, { after: this.#sendMode === 'own' ? undefined : readers });
  }
}
