/** A byte range of the message's buffer. */
export interface BufferRange {
  readonly offset: number;
  readonly length: number;
}

/** In a loop that is abridged, so many chunks are run at each end. */
const CHUNKS_AT_EACH_END = 40;

/**
 * The chunks that a `forEachChunk` step with these operands cuts. If it `abridges`, the middle of a
 * long loop is one range that is `omitted`.
 */
export function* cutChunks(
  [total, start, chunkBytes, , ...phases]: readonly number[],
  abridges: boolean,
): Generator<BufferRange & { readonly omitted: boolean }, undefined> {
  const [maxBytes, end] = [Math.max(chunkBytes, 1), start + total];
  for (let [offset, count] = [start, 0]; offset < end; count++) {
    const middle = (Math.floor((end - offset) / maxBytes) - CHUNKS_AT_EACH_END) * maxBytes;
    const omitted = abridges && count === CHUNKS_AT_EACH_END && middle > 0;
    const length = omitted
      ? middle
      : Math.min(end - offset, ...phases.map((phase) => maxBytes - ((phase + offset) % maxBytes)));
    yield { offset, length, omitted };
    offset += length;
  }
}
