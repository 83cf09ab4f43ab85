// Checkpoints and saved fields within one job, on any number of ranks.
import assert from 'node:assert/strict';
import {
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { createGrid, isaveCheckpoint, openCheckpoint, saveCheckpoint, vector } from 'tsmpi';
import { range } from '../harness/data.js';
import { withFolders } from '../harness/shared-folder.js';

const SHAPE = [17, 9, 11];

function numberedField(grid, Type, components, first = 0) {
  const length = SHAPE.reduce((all, count) => all * count, components);
  const whole = Type.from({ length }, (_, at) => first + at);
  return [grid.scatter(whole, grid.field(Type, { components }).fill(-1), 0), whole];
}

const checkpoint = (number) => `checkpoint-0000000${number}`;

export const cases = withFolders({
  'a field comes back on a grid that is divided otherwise, and its ghosts are left alone'(
    comm,
    folder,
  ) {
    const grids = [
      [comm.size, 1, 1],
      [1, 1, comm.size],
    ].map((dims) => createGrid(comm, { shape: SHAPE, dims }));
    for (const [Type, components] of [
      [Float64Array, 1],
      [Int16Array, 3],
    ]) {
      for (const [from, to] of [grids, grids.toReversed()]) {
        from.save(join(folder, 'u.npy'), numberedField(from, Type, components)[0]);
        const field = to.field(Type, { components }).fill(-1);
        assert.equal(to.load(join(folder, 'u.npy'), field), field);
        assert.deepEqual(field, numberedField(to, Type, components)[0]);
      }
    }
    assert.deepEqual(readdirSync(folder), ['u.npy']);
  },

  'a saved field keeps the mode of its file, and clears what a kill has left'(comm, folder) {
    const [grid, path] = [createGrid(comm, { shape: SHAPE }), join(folder, 'u.npy')];
    if (comm.rank === 0)
      for (const name of ['u.npy', '.u.npy.partial'])
        writeFileSync(join(folder, name), '', { mode: 0o600 });
    grid.save(path, grid.field(Int8Array));
    assert.deepEqual([readdirSync(folder), statSync(path).mode & 0o777], [['u.npy'], 0o600]);
    if (comm.size > 1)
      assert.throws(
        () => grid.save(`${path}${comm.rank}`, grid.field(Int8Array)),
        /must pass the same file/,
      );
  },

  'one checkpoint is opened by its path, and a freed communicator saves none'(comm, folder) {
    const copy = comm.dup();
    const [first] = [1, 2].map((meta) => saveCheckpoint(copy, folder, { meta }));
    assert.deepEqual(
      [first, folder].map((path) => openCheckpoint(copy, path).meta),
      [1, 2],
    );
    copy.free();
    assert.throws(() => saveCheckpoint(copy, folder, {}), { code: 'ERR_MPI_COMM' });
  },

  async 'a checkpoint comes back on fewer ranks'(comm, folder) {
    const { rank, size } = comm;
    const rowsOf = (owner) =>
      range((owner * 7 + 5) % 12 === 0 ? 0 : 3000 * (owner + 1)).map((row) => owner * 1e5 + row);
    const ids = rowsOf(rank);
    const grid = createGrid(comm, { shape: SHAPE });
    const [field, whole] = numberedField(grid, Float32Array, 2);
    const padded = Float64Array.from(ids.flatMap((id) => [id, -id, 0]));
    const meta = { step: 7, nested: [{ ψ: null }, 0.1] };
    const request = isaveCheckpoint(comm, folder, {
      meta: rank === 0 ? meta : undefined,
      fields: { ρ: [grid, field] },
      tables: {
        discs: {
          id: BigInt64Array.from(ids, BigInt),
          at: vector(padded, { count: ids.length, stride: 3, blockLength: 2 }),
        },
        none: { id: new Uint8Array(0) },
      },
      widths: { at: 2 },
    });
    for (const array of [field, padded]) array.fill(0);
    meta.step++;
    const path = await request;
    assert.equal(path, join(folder, checkpoint(1)));
    for (const { file, crc32: checksum } of JSON.parse(readFileSync(join(path, 'manifest.json')))
      .arrays)
      assert.equal(crc32(readFileSync(join(path, file))), parseInt(checksum, 16));

    const fewer = comm.split(Number(rank < size - 1));
    const saved = openCheckpoint(fewer, folder);
    assert.deepEqual([saved.path, saved.meta], [path, { ...meta, step: 7 }]);
    const other = createGrid(fewer, { shape: SHAPE });
    const loaded = other.gather(
      saved.readField('ρ', other, other.field(Float32Array, { components: 2 })),
      0,
    );
    assert.deepEqual(loaded, fewer.rank === 0 ? whole : undefined);
    const { id, at } = saved.readTable('discs');
    const all = range(size).flatMap(rowsOf);
    assert.ok(Math.abs(id.length - all.length / fewer.size) < 1);
    assert.deepEqual(fewer.objects.allgather([...id].map(Number)).flat(), all);
    assert.deepEqual(at, Float64Array.from([...id].map(Number).flatMap((row) => [row, -row])));
    assert.deepEqual(saved.readTable('none'), { id: new Uint8Array(0) });
    assert.throws(() => saved.readTable('ρ'), /has no table "ρ". Its tables: "discs", "none"/);
    assert.throws(() => saved.readField('ρ', other, other.field(Float64Array)), {
      code: 'ERR_MPI_IO',
      message:
        /'<f4' and the shape \(17, 9, 11, 2\), but the call needs the type '<f8' .* \(17, 9, 11\)/,
    });
  },

  'a save goes on to its end while the ranks make no call'(comm, folder) {
    const request = isaveCheckpoint(comm, folder, {
      tables: { t: { x: new Float64Array(400_000) } },
    });
    while (!existsSync(join(folder, checkpoint(1))));
    request.wait();
  },

  'old checkpoints go, and nothing else does'(comm, folder) {
    const saves = join(folder, 'saves');
    assert.equal(openCheckpoint(comm, saves), undefined);
    const save = (keep) =>
      basename(saveCheckpoint(comm, saves, { tables: { t: { x: Int8Array.of(1) } }, keep }));
    assert.deepEqual([save(), save(), save(3)], [1, 2, 3].map(checkpoint));
    if (comm.rank === 0) {
      for (const name of ['notes.txt', `${checkpoint(1)}/mine.npy`])
        writeFileSync(join(saves, name), 'mine');
      // A manifest that names a file outside its folder, with the right checksum.
      const arrays = [
        { name: '../notes', file: '../notes.npy', type: 'Int8Array', shape: [1], bytes: 4 },
      ];
      const body = { format: 'tsmpi checkpoint', version: 1, meta: {}, arrays };
      const checksum = crc32(JSON.stringify(body)).toString(16).padStart(8, '0');
      mkdirSync(join(saves, '.partial-checkpoint-00000000'));
      writeFileSync(
        join(saves, '.partial-checkpoint-00000000/manifest.json'),
        JSON.stringify({ ...body, crc32: checksum }),
      );
      writeFileSync(join(saves, 'notes.npy'), 'mine');
      symlinkSync(checkpoint(3), join(saves, checkpoint(0)));
    }
    save();
    assert.deepEqual(readdirSync(saves).sort(), [
      '.partial-checkpoint-00000000',
      ...[0, 1, 3, 4].map(checkpoint),
      'notes.npy',
      'notes.txt',
    ]);
    assert.deepEqual(readdirSync(join(saves, checkpoint(1))), ['mine.npy']);
    assert.deepEqual(readdirSync(join(saves, checkpoint(3))).sort(), ['manifest.json', 't.x.npy']);
  },

  'bad contents on one rank are refused on all, before any file is made'(comm, folder) {
    const grid = createGrid(comm, { shape: SHAPE });
    const [field, x] = [grid.field(Float64Array), new Float64Array(6)];
    for (const [contents, message] of [
      ...['../up', '/tmp/x', 'a.b', '', 'a\0', 'x'.repeat(101)].flatMap((name) => [
        [{ fields: { [name]: [grid, field] } }, /a name in fields must be/],
        [{ tables: { t: { [name]: x } } }, /a name in the table t must be/],
      ]),
      [{ fields: { u: field } }, /must be \[grid, field\]/],
      [{ fields: { u: [field, grid] } }, /needs a grid from createGrid/],
      [{ fields: { u: [grid, x] } }, /but the field u has 6 elements/],
      [{ tables: { t: { x } }, widths: { x: 4 } }, /no whole rows of 4/],
      [{ tables: { t: { x, y: x.subarray(3) } } }, /t.x has 6 rows, but t.y has 3/],
      [{ tables: { t: { x } }, widths: { y: 2 } }, /no table's column/],
      [{ keep: 0 }, /keep must be/],
      [{ meta: { time: NaN } }, /meta must be JSON, but "time" is NaN/],
      [{ meta: { x } }, /"x" is a Float64Array/],
      [{ meta: { seen: new Set() } }, /"seen" is a Set/],
      [{ meta: { at: new Date() } }, /"at" is a Date/],
      [{ meta: [Buffer.of(1)] }, /"0" is a Buffer/],
      [{ meta: [undefined] }, /"0" is undefined/],
      [{ field: {} }, /Did you mean "fields"/],
      ...(comm.size > 1
        ? [[{ tables: { t: { x } } }, /all ranks must pass the same fields and tables/]]
        : []),
    ]) {
      const own = comm.rank === 0 ? contents : {};
      assert.throws(() => saveCheckpoint(comm, folder, own), { name: 'MpiError', message });
      assert.throws(() => isaveCheckpoint(comm, folder, own).wait(), { name: 'MpiError', message });
    }
    assert.deepEqual(readdirSync(folder), []);
  },
});
