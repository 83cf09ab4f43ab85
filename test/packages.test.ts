import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, execute, program, project, tsmpi } from './harness/command.ts';

const read = (...path: string[]) => readFileSync(join(ROOT, ...path), 'utf8');
const FOLDERS = ['.', ...readdirSync(join(ROOT, 'packages')).map((name) => `packages/${name}`)];

describe.each(FOLDERS)('%s', (folder) => {
  const manifest = JSON.parse(read(folder, 'package.json'));
  const { name, dependencies = {}, peerDependencies } = manifest;

  test('has the fields that npm shows and checks', () => {
    const { author, license, engines } = JSON.parse(read('package.json'));
    expect(manifest).toMatchObject({
      description: expect.stringMatching(/\w/),
      keywords: expect.arrayContaining(['mpi']),
      author,
      license,
      engines,
      files: expect.arrayContaining(['dist']),
      exports: { '.': { types: expect.any(String) }, './package.json': './package.json' },
      // npm would otherwise publish a scoped package as private.
      ...(name.startsWith('@') && { publishConfig: { access: 'public' } }),
    });
  });

  test('has a README that names it', () => {
    expect(read(folder, 'README.md').split('\n')[0]).toBe(`# ${name}`);
  });

  test('declares the packages that its built files name, and no others', () => {
    const folders = ['dist', 'bin'].filter((part) => existsSync(join(ROOT, folder, part)));
    const texts = folders.flatMap((part) =>
      readdirSync(join(ROOT, folder, part), { recursive: true })
        .filter((file) => /\.(c?js|d\.ts)$/.test(file))
        .map((file) => read(folder, part, file)),
    );
    const text = texts.join('\n');
    const imports = text.matchAll(
      /(?:\bfrom ?|\bimport\(|\.resolve\(|(?=.[@\w/-]+\/addon))\s*["'`](@[\w-]+\/[\w-]+|[a-z][\w-]*)["'/]/g,
    );
    const declared = [name, ...Object.keys({ ...dependencies, ...peerDependencies })];
    const isNamed = (other) => other === name || new RegExp(`["'\`]${other}["'/]`).test(text);
    expect([...imports].map(([, used]) => used).filter((used) => !declared.includes(used))).toEqual(
      [],
    );
    expect(declared.filter((other) => !isNamed(other))).toEqual([]);
  });
});

test('the lock file has one version of nx and of its packages', () => {
  const versions = Object.entries<{ version: string }>(
    JSON.parse(read('package-lock.json')).packages,
  )
    .filter(([path]) => /node_modules\/(nx|@nx\/[\w-]+)$/.test(path))
    .map(([, { version }]) => version);
  expect(new Set(versions).size).toBe(1);
});

test('tsmpi offers Arm the same esbuild that it bundles', () => {
  const { version } = JSON.parse(read('node_modules/esbuild/package.json'));
  expect(JSON.parse(read('package.json')).optionalDependencies).toEqual({
    '@esbuild/linux-arm64': version,
  });
});

describe('another version is refused by name:', () => {
  test("a component's", async () => {
    const cwd = project({
      'app.mjs': program(''),
      'old.mjs': `import { copy } from '@tsmpi/rendezvous';
        export default { ...copy, name: 'old', interfaceVersion: 0 };`,
    });
    expect((await tsmpi('run -n 1 --component old.mjs app.mjs', { cwd })).stderr).toMatch(
      /ERR_MPI_COMPONENT.*rendezvous\/old was written for version 0 .* has version 1/,
    );
  });

  test("a transport addon's", async () => {
    const cwd = project({
      'app.mjs': program(''),
      'later.c': `#include <node_api.h>
        #include <tsmpi/transport.h>
        static struct tsmpi_transport transport = {.version = 99};
        static const napi_type_tag tag = {TSMPI_TRANSPORT_TAG_LOWER, TSMPI_TRANSPORT_TAG_UPPER};
        NAPI_MODULE_INIT() {
          napi_value handle;
          napi_create_external(env, &transport, NULL, NULL, &handle);
          napi_type_tag_object(env, handle, &tag);
          napi_set_named_property(env, exports, "handle", handle);
          return exports;
        }`,
      'later.mjs': `import { loadAddon } from '@tsmpi/component';
        import { tcp } from '@tsmpi/btl-tcp';
        const { handle } = loadAddon('./later.node', import.meta.url);
        export default { ...tcp, name: 'later', open: (...given) => ({ ...tcp.open(...given), handles: [handle] }) };`,
    });
    const source = join(ROOT, 'packages/pml/build/source');
    const includes = ['node', 'native/include'].map((folder) => `-I${join(source, folder)}`);
    await execute(['cc', '-shared', '-fPIC', ...includes, '-o', 'later.node', 'later.c'], { cwd });
    expect((await tsmpi('run -n 1 --component later.mjs app.mjs', { cwd })).stderr).toMatch(
      /ERR_MPI_COMPONENT.*btl\/later.* version 99/,
    );
  });
});
