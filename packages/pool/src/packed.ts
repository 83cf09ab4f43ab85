/** A task's argument or result, encoded for the journey. */
import { Encoder, isResizable } from '@tsmpi/core/internal';

/** A typed array from this size on is a message of its own, sent from its memory and received into new memory. */
export const MIN_PART_BYTES: number = 8 * 1024;
export const MAX_PARTS = 256;
/** A longer encoding is a message of its own too. */
export const MAX_INLINE_BYTES: number = 16 * 1024;

export interface Packed {
  readonly isError: boolean;
  /** The encoding. It is empty if that is the last of the parts instead. */
  readonly inline: Uint8Array;
  readonly parts: readonly Uint8Array[];
}

export const NO_PARTS: readonly Uint8Array[] = [];
const NOTHING = new Uint8Array(0);

let idleEncoder: Encoder | undefined;
let parts: Uint8Array[] | undefined;

function takePart(bytes: Uint8Array): number | undefined {
  if (bytes.length < MIN_PART_BYTES || parts?.length === MAX_PARTS) return undefined;
  // A non-blocking send refuses memory that could shrink under it.
  if (isResizable(bytes)) return undefined;
  return (parts ??= []).push(bytes) - 1;
}

/** Throws if the value cannot be sent. */
export function pack(value: unknown, isError: boolean = false): Packed {
  // A getter in the value may submit another task.
  const [encoder, outerParts] = [idleEncoder ?? new Encoder(), parts];
  idleEncoder = parts = undefined;
  try {
    const inline = Buffer.from(encoder.encode(value, takePart));
    const taken = parts ?? NO_PARTS;
    if (inline.length <= MAX_INLINE_BYTES) return { isError, inline, parts: taken };
    return { isError, inline: NOTHING, parts: [...taken, inline] };
  } finally {
    [idleEncoder, parts] = [encoder, outerParts];
  }
}

export function bytesOf({ inline, parts }: Packed): number {
  let bytes = inline.length;
  for (const part of parts) bytes += part.length;
  return bytes;
}
