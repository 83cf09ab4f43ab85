/** Random layouts, each with a plain model: the place of each of its bytes in one block of memory. */
import { indexed, struct, subarray, vector } from 'tsmpi';
import { range } from './data.js';

function shuffled(draw, items) {
  for (let at = items.length - 1; at > 0; at--) {
    const other = draw(at + 1);
    [items[at], items[other]] = [items[other], items[at]];
  }
  return items;
}

function divisorOf(draw, length) {
  const divisors = [1, 2, 3, 4, 5, 8, 100].filter((divisor) => length % divisor === 0);
  return divisors[draw(divisors.length)];
}

/** Each takes `length` elements of an array of `ROOM` × (`length` + 1), and gives the view and their indices. */
const ROOM = 4;
const KINDS = [
  (_draw, array, length) => [array.subarray(1, 1 + length), range(length).map((at) => at + 1)],
  (draw, array, length) => {
    const blockLength = divisorOf(draw, length);
    const [stride, offset] = [blockLength * (1 + draw(3)) + draw(2), draw(3)];
    const places = range(length).map(
      (at) => offset + Math.floor(at / blockLength) * stride + (at % blockLength),
    );
    return [vector(array, { count: length / blockLength, stride, blockLength, offset }), places];
  },
  (draw, array, length) => {
    const columns = divisorOf(draw, length);
    const [rows, width] = [length / columns, columns + draw(3)];
    const options = { shape: [rows, width], start: [0, width - columns], end: [rows, width] };
    const places = range(length).map(
      (at) => Math.floor(at / columns) * width + width - columns + (at % columns),
    );
    return [subarray(array.subarray(0, rows * width), options), places];
  },
  (draw, array, length) => {
    const blockLength = divisorOf(draw, length);
    const spread = 1 + draw(2);
    const starts = range(length / blockLength).map(
      (block) => block * spread * blockLength + (spread - 1) * draw(2),
    );
    if (draw(3)) shuffled(draw, starts);
    const places = starts.flatMap((start) => range(blockLength).map((at) => start + at));
    return [indexed(array, draw(2) ? starts : Uint32Array.from(starts), { blockLength }), places];
  },
];

const FILLER = 0x5a;

/**
 * A layout of `bytes`, whose parts have types from `types`. Each of those must divide `bytes`.
 * `expect(data)` is what all its memory must hold once `data` has been written to it.
 */
export function drawView(draw, bytes, types, allocate = (length) => new Uint8Array(length)) {
  const unit = Math.max(...types.map((Type) => Type.BYTES_PER_ELEMENT));
  const cuts = range(draw(2) * draw(5)).map(() => unit * draw(bytes / unit + 1));
  const ends = [...cuts.sort((one, other) => one - other), bytes];
  const memory = allocate(ROOM * (bytes + 8 * ends.length) + 8 * ends.length).fill(FILLER);
  const places = [];
  let start = 0;
  const parts = ends.map((end, index) => {
    const Type = types[draw(types.length)];
    const size = Type.BYTES_PER_ELEMENT;
    const length = (end - (ends[index - 1] ?? 0)) / size;
    const array = new Type(memory.buffer, memory.byteOffset + start, ROOM * (length + 1));
    const [part, indices] = KINDS[draw(KINDS.length)](draw, array, length);
    for (const at of indices)
      for (let byte = 0; byte < size; byte++) places.push(start + at * size + byte);
    start += Math.ceil(array.byteLength / 8) * 8;
    return part;
  });
  const nested = parts.length > 2 ? [struct(parts.slice(0, 2)), ...parts.slice(2)] : parts;
  const expect = (data) => {
    const expected = new Uint8Array(memory.length).fill(FILLER);
    data.forEach((byte, at) => (expected[places[at]] = byte));
    return expected;
  };
  return {
    view: parts.length > 1 || draw(4) === 0 ? struct(nested) : parts[0],
    memory,
    expect,
    fill: (data) => memory.set(expect(data)),
  };
}
