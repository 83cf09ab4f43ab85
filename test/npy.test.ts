// Both directions against real NumPy.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { execute, program, project, tsmpi } from './harness/command.ts';

const hasNumPy = (python: string) =>
  execute([python, '-c', 'import numpy']).then(
    ({ code }) => code === 0,
    () => false,
  );
const python = (await hasNumPy('python3'))
  ? 'python3'
  : (await hasNumPy('/usr/bin/python3'))
    ? '/usr/bin/python3'
    : undefined;
const withNumPy = test.runIf(python ?? process.env.CI);

const TYPES = {
  i1: 'Int8Array',
  u1: 'Uint8Array',
  i2: 'Int16Array',
  u2: 'Uint16Array',
  i4: 'Int32Array',
  u4: 'Uint32Array',
  i8: 'BigInt64Array',
  u8: 'BigUint64Array',
  f4: 'Float32Array',
  f8: 'Float64Array',
};

async function runPython(cwd: string, code: string) {
  const result = await execute([python as string, '-c', `import numpy as np\n${code}`], { cwd });
  expect(result).toMatchObject({ code: 0, stderr: '' });
  return result.stdout;
}

const GRID = `
  const grid = tsmpi.createGrid(world, { shape: [7, 5, 6] });
  const numbered = (Type, components) => Type.from({ length: 210 * components },
    (_, at) => (Type.name.startsWith('Big') ? BigInt(at % 101) : at % 101));`;

withNumPy('NumPy opens saved fields and the arrays of a checkpoint', async () => {
  const cwd = project({
    'app.mjs': program(`${GRID}
      for (const [code, name] of Object.entries(${JSON.stringify(TYPES)})) {
        const Type = globalThis[name];
        grid.save(code + '.npy', grid.scatter(numbered(Type, 2), grid.field(Type, { components: 2 }), 0));
      }
      tsmpi.saveCheckpoint(world, 'saves', {
        tables: { t: { id: Int32Array.of(world.rank), at: Float32Array.of(world.rank, 0.5) } }, widths: { at: 2 } });`),
  });
  expect(await tsmpi('run -n 3 app.mjs', { cwd })).toMatchObject({ code: 0, stderr: '' });
  const output = await runPython(
    cwd,
    `
import io
for code in ${JSON.stringify(Object.keys(TYPES))}:
    expected = io.BytesIO()
    np.save(expected, (np.arange(420) % 101).astype(code).reshape(7, 5, 6, 2))
    ours, theirs = np.load(code + '.npy'), np.load(io.BytesIO(expected.getvalue()))
    assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs), code
print(*(np.load(f'saves/checkpoint-00000001/t.{column}.npy', mmap_mode='r').tolist() for column in ['id', 'at']))`,
  );
  expect(output).toBe('[0, 1, 2] [[0.0, 0.5], [1.0, 0.5], [2.0, 0.5]]\n');
});

withNumPy("load takes NumPy's three versions, both byte orders, and Fortran order", async () => {
  const cwd = project({
    'app.mjs': program(`${GRID}
      const { readdirSync } = await import('node:fs');
      const names = readdirSync('.').filter((name) => name.endsWith('.npy'));
      const wrong = names.filter((name) => {
        const [code, components] = name.split('-'), Type = globalThis[${JSON.stringify(TYPES)}[code]];
        const [field, expected] = [0, 1].map(() => grid.field(Type, { components: Number(components) }));
        grid.scatter(numbered(Type, components), expected, 0);
        return grid.load(name, field).join() !== expected.join();
      });
      console.log(names.length, wrong);`),
  });
  await runPython(
    cwd,
    `
import itertools
forms = itertools.product(${JSON.stringify(Object.keys(TYPES))}, [(), (1,), (3,)], '<>', 'CF')
for index, (code, last, endian, order) in enumerate(forms):
    shape = (7, 5, 6) + last
    array = (np.arange(np.prod(shape)) % 101).reshape(shape).astype(endian + code, order=order)
    with open(f'{code}-{last[0] if last else 1}-{index}.npy', 'wb') as file:
        np.lib.format.write_array(file, array, version=(1 + index % 3, 0))`,
  );
  const { lines, stderr } = await tsmpi('run -n 4 --mca io_buffer_size 200 app.mjs', { cwd });
  expect([stderr, ...lines]).toEqual(['', ...Array(4).fill('120 []')]);
});

withNumPy('a file that does not fit is refused on all ranks, with both sides named', async () => {
  const needs = "but the call needs the type '<f8' (Float64Array) and the shape (7, 5, 6).";
  const expected = {
    shape: `it has the type '<f8' and the shape (5, 7, 6), ${needs}`,
    scalar: `it has the type '<f8' and the shape (), ${needs}`,
    type: `it has the type '<c16' and the shape (7, 5, 6), ${needs}`,
    pickled: `it has pickled Python objects and the shape (7, 5, 6), ${needs}`,
    records: `it has a structured type and the shape (7, 5, 6), ${needs}`,
    cut: "it is cut short: it has 1000 bytes, but the type '<f8' and the shape (7, 5, 6) need 1808.",
    stub: 'it is cut short: it has 50 bytes, but its header needs 128.',
    archive: 'it is a zip archive, such as a .npz file, and no .npy file.',
  };
  const cwd = project({
    'app.mjs': program(`${GRID}
      const field = grid.field(Float64Array).fill(4), causes = {};
      for (const name of ${JSON.stringify(Object.keys(expected))}) {
        try { grid.load(name + '.npy', field); } catch ({ code, message }) {
          if (code === 'ERR_MPI_IO') causes[name] = message.split(name + '.npy cannot be loaded: ')[1];
        }
      }
      if (field.every((value) => value === 4)) console.log(JSON.stringify(causes));`),
  });
  await runPython(
    cwd,
    `
good = np.zeros((7, 5, 6))
for name, array in dict(good=good, shape=good.reshape(5, 7, 6), scalar=np.float64(1), type=good.astype(complex),
        pickled=good.astype(object), records=good.astype([('x', 'f8'), ("it's", 'i4', (2,))])).items():
    np.save(name, array)
with open('archive.npy', 'wb') as file:
    np.savez(file, good)`,
  );
  const good = readFileSync(join(cwd, 'good.npy'));
  writeFileSync(join(cwd, 'cut.npy'), good.subarray(0, 1000));
  writeFileSync(join(cwd, 'stub.npy'), good.subarray(0, 50));
  const { lines } = await tsmpi('run -n 2 app.mjs', { cwd });
  expect(lines.map((line) => JSON.parse(line))).toEqual([expected, expected]);
});
