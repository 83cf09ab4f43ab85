// Parallel files against a plain model, on any number of ranks.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { indexed, vector, waitAll } from 'tsmpi';
import { cellsIn, flatIndex } from '../harness/cells.js';
import { assertBytes, pattern, range, seeded } from '../harness/data.js';
import { drawView } from '../harness/random-views.js';
import { withFolders } from '../harness/shared-folder.js';
import { needRanks } from '../harness/skip.js';

const TYPES = [Uint8Array, Int16Array, Float32Array, Float64Array];

/** Cuts a box in two again and again, so that some boxes are empty. Some lose their last plane too. */
function drawBoxes(draw, shape, count) {
  const boxes = [{ start: shape.map(() => 0), end: shape }];
  const onlyAxis = draw(3) ? undefined : 0;
  while (boxes.length < count) {
    const [{ start, end }] = boxes.splice(draw(boxes.length), 1);
    const axis = onlyAxis ?? draw(shape.length);
    const cut = start[axis] + draw(end[axis] - start[axis] + 1);
    const halves = [
      { start, end: end.with(axis, cut) },
      { start: start.with(axis, cut), end },
    ];
    for (const half of halves) boxes.splice(draw(boxes.length + 1), 0, half);
  }
  return boxes.map(({ start, end }) => {
    const axis = onlyAxis ?? draw(shape.length);
    return { start, end: draw(5) ? end : end.with(axis, Math.max(start[axis], end[axis] - 1)) };
  });
}

/** Where each of a box's bytes lies in the file. */
function placesOf(box, shape, elementBytes, position) {
  return cellsIn(box).flatMap((cell) =>
    range(elementBytes).map((byte) => position + flatIndex(cell, shape) * elementBytes + byte),
  );
}

/** Each rank has one column of a matrix. */
function columnOf({ rank, size }, rows, position = 0) {
  return { shape: [rows, size], start: [0, rank], end: [rows, rank + 1], position };
}

const failsWith = (code) => (error) => {
  assert.deepEqual([error.code, error.cause?.code], ['ERR_MPI_IO', code], error.stack);
  return true;
};

export const cases = withFolders({
  async 'any boxes are written and read, from any layouts, in every form'(comm, folder) {
    const path = join(folder, 'array');
    for (const seed of range(40)) {
      const [draw, own] = [seeded(seed), seeded(1000 * seed + comm.rank)];
      const Type = TYPES[draw(TYPES.length)];
      const axes = 1 + draw(4);
      const shape = range(axes).map(() => 1 + draw([3000, 60, 16, 8][axes - 1]));
      const position = draw(2) * draw(300);
      const bytes = shape.reduce((all, count) => all * count, Type.BYTES_PER_ELEMENT);
      const expected = pattern(position + bytes + 9, seed);
      if (comm.rank === 0) writeFileSync(path, expected);
      const sizes = [61, 256, 1000, 4096, 2 ** 20];
      const file = comm.open(path, 'r+', {
        aggregators: 1 + draw(3),
        bufferSize: sizes[draw(5)],
        stripeSize: sizes[draw(5)],
      });
      const pick = (boxes, rank) => [
        { shape, ...boxes[rank], position },
        placesOf(boxes[rank], shape, Type.BYTES_PER_ELEMENT, position),
      ];
      const written = drawBoxes(draw, shape, comm.size);
      for (const rank of range(comm.size)) {
        const places = pick(written, rank)[1];
        pattern(places.length, seed + 1 + rank).forEach(
          (byte, at) => (expected[places[at]] = byte),
        );
      }
      const [box, { length }] = pick(written, comm.rank);
      const source = drawView(own, length, [Type]);
      source.fill(pattern(length, seed + 1 + comm.rank));
      if (draw(2)) file.writeAll(source.view, box);
      else await file.iwriteAll(source.view, box);
      assertBytes(readFileSync(path), expected, `the file of seed ${seed}`);

      // Boxes that are read may overlap.
      const [other, places] = pick(drawBoxes(own, shape, 2), 0);
      const target = drawView(own, places.length, [Type]);
      const result = draw(2)
        ? file.readAll(target.view, other)
        : file.ireadAll(target.view, other).wait();
      assert.equal(result, target.view);
      assertBytes(target.memory, target.expect(places.map((at) => expected[at])), `seed ${seed}`);
      file.close();
    }
  },

  'two ranks read interleaved halves of a long array'(comm, folder) {
    const [path, shape] = [join(folder, 'halves'), [3, 9001, 10]];
    const whole = Int32Array.from(range(3 * 9001 * 10));
    if (comm.rank === 0)
      writeFileSync(path, Buffer.concat([Buffer.of(0), Buffer.from(whole.buffer)]));
    const first = 5 * Math.min(comm.rank, 2);
    const box = {
      shape,
      start: [0, 0, first],
      end: [3, 9001, Math.min(first + 5, 10)],
      position: 1,
    };
    const expected = whole.filter((at) => at % 10 >= first && at % 10 < first + 5);
    const file = comm.open(path);
    assert.deepEqual(file.readAll(new Int32Array(expected.length), box), expected);
    file.close();
  },

  'positions and boxes lie past 4 GiB'(comm, folder) {
    const { rank, size } = comm;
    const file = comm.open(pathToFileURL(join(folder, 'sparse')), 'w+');
    const [position, width] = [2 ** 32 + 5, 2 ** 30];
    const box = {
      shape: [3, width],
      start: [0, width - 1 - rank],
      end: [3, width - rank],
      position,
    };
    file.writeAll(Int32Array.of(rank, 7, -rank), box);
    assert.deepEqual(file.readAll(new Int32Array(3), box), Int32Array.of(rank, 7, -rank));
    const last = new Int32Array(size + 1);
    assert.equal(file.readAt(last, position + 4 * (3 * width - size)), 4 * size);
    assert.deepEqual(last, Int32Array.from([...range(size).map((at) => at + 1 - size), 0]));
    file.close();
  },

  'one rank reads and writes arrays and layouts by itself'(comm, folder) {
    const file = comm.open(join(folder, 'alone'), 'w+', { bufferSize: 16 });
    const numbers = Float64Array.from(range(20), (at) => comm.rank + at);
    file.writeAt(vector(numbers, { count: 10, stride: 2 }), 80 * comm.rank);
    file.sync();
    const into = new Float64Array(4).fill(-1);
    assert.equal(file.readAt(indexed(into, [3, 0, 1]), 80 * comm.size - 16), 16);
    assert.deepEqual([...into], [comm.size + 17, -1, -1, comm.size + 15]);
    file.close();
    assert.throws(() => file.writeAt(into, 0), {
      code: 'ERR_MPI_STATE',
      message: /has been closed/,
    });
  },

  'ordered writes follow each other, and an appending file starts at its end'(comm, folder) {
    const path = join(folder, 'log');
    const lineOf = (rank, round) =>
      (rank + round) % 3 === 1 ? '' : `${rank}:${round} `.repeat(1 + 20_000 * round);
    let expected = 'head';
    if (comm.rank === 0) writeFileSync(path, expected);
    const file = comm.open(path, 'a');
    for (const round of range(3)) {
      expected += range(comm.size)
        .map((rank) => lineOf(rank, round))
        .join('');
      assert.equal(file.writeOrdered(Buffer.from(lineOf(comm.rank, round))), expected.length);
    }
    assert.equal(file.writeOrdered(Buffer.from(comm.rank ? '' : 'EA'), { position: 1 }), 3);
    file.close();
    assert.ok(readFileSync(path, 'latin1') === expected.replace('ea', 'EA'));
  },

  'a non-blocking write finishes while the ranks make no call'(comm, folder) {
    const [path, rows] = [join(folder, 'behind'), 300_000];
    const file = comm.open(path, 'w');
    const request = file.iwriteAll(new Int32Array(rows).fill(comm.rank + 1), columnOf(comm, rows));
    const expected = Int32Array.from({ length: rows * comm.size }, (_, at) => (at % comm.size) + 1);
    while (!readFileSync(path).equals(Buffer.from(expected.buffer)));
    assert.equal(request.cancel(), false);
    request.wait();
    file.close();
  },

  'non-blocking calls keep their order on a file, and need none between files'(comm, folder) {
    const files = ['a', 'b'].map((name) => comm.open(join(folder, name), 'w+'));
    const box = columnOf(comm, 1000);
    const requests = (comm.rank % 2 ? files.toReversed() : files).flatMap((file) => [
      file.iwriteAll(new Int32Array(1000).fill(1), box),
      file.iwriteAll(new Int32Array(1000).fill(2), box),
      file.ireadAll(new Int32Array(1000), box),
    ]);
    const twos = new Int32Array(1000).fill(2);
    assert.deepEqual(files[0].readAll(new Int32Array(1000), box), twos);
    for (const file of files) file.close();
    assert.deepEqual(waitAll(requests), [undefined, undefined, twos, undefined, undefined, twos]);
  },

  'the array of a pending call cannot be freed, and outlives its transfer'(comm, folder, mpi) {
    needRanks(comm, 2);
    const file = comm.open(join(folder, 'held'), 'w+');
    const box = columnOf(comm, 5000);
    const [shared, plain] = [mpi.alloc(Int32Array, 5000), new Int32Array(5000).fill(3)];
    // The others start late, so both calls of rank 0 are pending.
    if (comm.rank > 0) comm.barrier();
    const requests = [file.iwriteAll(shared, box), file.iwriteAll(plain, box)];
    if (comm.rank === 0) {
      assert.throws(() => mpi.free(shared), /an operation on the array is pending/);
      structuredClone(plain.buffer, { transfer: [plain.buffer] });
      comm.barrier();
      assert.throws(() => requests.pop().wait(), /freed or transferred/);
    }
    waitAll(requests);
    assert.deepEqual(file.readAll(shared, box), new Int32Array(5000).fill(3));
    file.close();
  },

  "one rank's bad argument is thrown on all, and nothing is written"(comm, folder) {
    const path = join(folder, 'untouched');
    const file = comm.open(path, 'w+');
    const [data, box] = [new Float64Array(4), columnOf(comm, 4)];
    const resizable = new Float64Array(new ArrayBuffer(32, { maxByteLength: 64 }));
    for (const [badData, changes, code, message] of [
      [[1, 2, 3, 4], {}, 'ERR_MPI_BUFFER', /must be a typed array or a layout/],
      [resizable, {}, 'ERR_MPI_BUFFER', /resizable/],
      [new Float64Array(3), {}, 'ERR_MPI_COUNT', /the box has 4 elements, but data has 3/],
      [data, { end: [5, comm.size] }, 'ERR_MPI_ARG', /is not within the shape/],
      [data, { start: [0] }, 'ERR_MPI_ARG', /start must be a list of 2 whole numbers/],
      [data, { position: -1 }, 'ERR_MPI_ARG', /the position must be a whole number from 0/],
      [data, { offset: 1 }, 'ERR_MPI_ARG', /there is no option "offset"/],
      ...(comm.size > 1
        ? [
            [data, { position: 8 }, 'ERR_MPI_ARG', /all ranks must pass the same array/],
            [new Int32Array(4), {}, 'ERR_MPI_ARG', /of 8-byte elements .* of 4-byte elements/],
            [data, { start: [0, 0], end: [4, 1] }, 'ERR_MPI_ARG', /its box overlaps that of rank/],
          ]
        : []),
    ]) {
      const args = comm.rank === comm.size - 1 ? [badData, { ...box, ...changes }] : [data, box];
      assert.throws(() => file.writeAll(...args), { code, message });
      const request = file.iwriteAll(...args);
      assert.throws(() => request.wait(), { code, message });
    }
    assert.throws(() => file.readAll(data, box), {
      code: 'ERR_MPI_IO',
      message: /has 0 bytes, but the call reads up to/,
    });
    file.close();
    assert.equal(statSync(path).size, 0);
    assert.throws(() => comm.open(path, 'rw'), {
      code: 'ERR_MPI_ARG',
      message: /the flags must be/,
    });
    assert.throws(
      () => comm.open(path, 'r', { bufferSize: 0 }),
      /bufferSize must be a whole number/,
    );
  },

  "the system's errors are thrown on all, and a failed open empties no file"(comm, folder) {
    const path = join(folder, 'precious');
    assert.throws(() => comm.open(path), failsWith('ENOENT'));
    assert.equal(existsSync(path), false);
    comm.barrier();
    if (comm.rank === 0) writeFileSync(path, 'precious');
    const ownPath = comm.rank === comm.size - 1 ? join(folder, 'missing/precious') : path;
    assert.throws(() => comm.open(ownPath, 'w'), failsWith('ENOENT'));
    writeFileSync(`${path}${comm.rank}`, '');
    if (comm.size > 1)
      assert.throws(() => comm.open(`${path}${comm.rank}`, 'r+'), /must pass the same path/);
    assert.throws(() => comm.open(path, 'wx'), failsWith('EEXIST'));
    assert.equal(readFileSync(path, 'utf8'), 'precious');
    const [data, box] = [new Float64Array(300_000), columnOf(comm, 300_000)];
    for (const [file, code] of [
      [comm.open(path), 'EBADF'],
      [comm.open('/dev/full', 'w'), 'ENOSPC'],
    ]) {
      assert.throws(() => file.writeAll(data, box), failsWith(code));
      assert.throws(() => file.iwriteAll(data, box).wait(), failsWith(code));
      assert.throws(() => file.writeOrdered(data), failsWith(code));
      assert.throws(() => file.writeAt(data, 0), failsWith(code));
      file.close();
    }
  },
});
