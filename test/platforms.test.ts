// Other processors, C libraries and runtimes. The release's own binaries are tested in release.test.ts.
import { copyFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ALL } from './harness/all.ts';
import { buildNative } from './harness/cmake.ts';
import { ROOT, TSMPI, execute, program, project } from './harness/command.ts';
import { fromConda, hasConda } from './harness/conda.ts';
import { planVariables } from './harness/plans.ts';

const ADDONS = readdirSync(join(ROOT, 'packages'))
  .flatMap((name) =>
    readdirSync(join(ROOT, 'packages', name), { recursive: true }).map((file) =>
      join(ROOT, 'packages', name, file),
    ),
  )
  .filter((path) => /\/build\/[\w-]+\.node$/.test(path));
const hasStaticLibrary = (await execute(['c++', '-print-file-name=libstdc++.a'])).stdout.startsWith(
  '/',
);

test.runIf(hasStaticLibrary)(
  'no addon needs the C++ library, or exports more than its entry points',
  async () => {
    expect(ADDONS.length).toBeGreaterThanOrEqual(4);
    for (const addon of ADDONS) {
      expect((await execute(['readelf', '-d', addon])).stdout).not.toMatch(/libstdc\+\+/);
      const { lines } = await execute(['nm', '-D', '--defined-only', addon]);
      expect(lines.filter((line) => !/ (napi_register|node_api_module)/.test(line))).toEqual([]);
    }
  },
);

describe.runIf(hasConda)('other runtimes', () => {
  test("require('tsmpi') works on Node 22.11, which cannot require an ES module", async () => {
    const node = join(await fromConda('node-22.11', 'nodejs=22.11'), 'bin/node');
    const cwd = project({
      'app.cjs':
        "const { world } = require('tsmpi').init(); console.log(process.version, world.allreduce(1, 'sum'));",
    });
    expect(await execute([node, TSMPI[1], 'run', '-n', '2', 'app.cjs'], { cwd })).toMatchObject({
      stdout: 'v22.11.0 2\n'.repeat(2),
      stderr: '',
    });
  });

  test.each([
    ['Bun', ['bun']],
    ['Deno', ['deno', 'run', '-A', '--cached-only', '--node-modules-dir=manual']],
  ])('%s gets one sentence', async (name, [command, ...words]) => {
    const runtime = [join(await fromConda(command, command), 'bin', command), ...words];
    const cwd = project({
      'package.json': '{ "dependencies": { "tsmpi": "*" } }',
      'app.mjs': program(''),
    });
    const env = { DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', DENO_DIR: cwd };
    const sentence = `runs on Node.js and not on ${name}`;
    expect(await execute([...runtime, 'app.mjs'], { cwd, env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(sentence),
    });
    expect(await execute([...runtime, TSMPI[1], 'run', 'app.mjs'], { cwd, env })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(`^tsmpi: .*${sentence}.*\n$`),
    });
  });
});

const CROSS = [
  '-DCMAKE_BUILD_TYPE=Release',
  '-DCMAKE_SYSTEM_NAME=Linux',
  `-DCMAKE_JS_INC=${ROOT}node_modules/node-api-headers/include;${ROOT}node_modules/node-addon-api`,
];

async function runNativeTests(words: string[], skipped?: RegExp) {
  const { lines: names } = await execute(words);
  expect(names.length).toBeGreaterThan(50);
  for (const name of names.filter((name) => !skipped?.test(name)))
    expect
      .soft(await execute([...words, name], { env: planVariables() }), name)
      .toMatchObject({ code: 0, stderr: '' });
}

describe.runIf(hasConda && ALL)('the native tests', () => {
  describe('on arm64', () => {
    let root, tests;
    beforeAll(async () => {
      const home = await fromConda(
        'compiler-arm64',
        'gxx_impl_linux-aarch64=14',
        'sysroot_linux-aarch64=2.28',
      );
      root = join(home, 'aarch64-conda-linux-gnu/sysroot');
      const settings = [
        ...CROSS,
        `-DCMAKE_CXX_COMPILER=${home}/bin/aarch64-conda-linux-gnu-g++`,
        // Not every build of the compiler has its runtime library in the sysroot.
        '-DCMAKE_EXE_LINKER_FLAGS=-static-libgcc',
      ];
      tests = join(await buildNative(['native-test'], 'arm64', settings), 'native-test');
    });

    // It has no process_vm_readv.
    test('pass under qemu-user', () =>
      runNativeTests(['qemu-aarch64', '-L', root, tests], /kernel's copy/));

    test('pass under a kernel with pages of 16 KiB', async () => {
      const variables = Object.entries(planVariables()).map(
        ([name, value]) => `export ${name}='${value}'`,
      );
      const cwd = project({ plans: variables.join('\n') });
      copyFileSync(tests, join(cwd, 'native-test'));
      const script = `. ./plans; grep -m 1 KernelPageSize /proc/self/smaps; ./native-test | while read -r name; do ./native-test "$name" && echo passed || echo "$name"; done`;
      const { lines } = await execute([join(ROOT, 'tools/beds/arm64/machine'), script], {
        cwd,
        limitMs: 450_000,
      });
      expect([...new Set(lines)]).toEqual([expect.stringMatching(/ 16 kB/), 'passed']);
    });
  });

  test('pass against musl, and the addons build there', async () => {
    const home = await fromConda('zig', 'zig=0.15');
    const compiler = join(home, 'musl-c++');
    writeFileSync(
      compiler,
      `#!/bin/sh\nexec ${home}/bin/zig c++ -target x86_64-linux-musl "$@"\n`,
      { mode: 0o755 },
    );
    const settings = [
      ...CROSS,
      `-DCMAKE_CXX_COMPILER=${compiler}`,
      `-DTSMPI_ADDON_FOLDER=${ROOT}build/musl/addons`,
      // Zig's runtime library cannot tell the processor's features, and GCC's can.
      `-DCMAKE_CXX_STANDARD_LIBRARIES=${(await execute(['cc', '-print-libgcc-file-name'])).lines[0]}`,
    ];
    const folder = await buildNative(
      ['native-test', 'pml', 'btl-shm', 'btl-tcp', 'testing'],
      'musl',
      settings,
    );
    await runNativeTests([join(folder, 'native-test')]);
  });
});
