import {
  cpSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ALL, some } from './harness/all.ts';
import { ROOT, TSMPI, execute } from './harness/command.ts';
import { hasConda } from './harness/conda.ts';
import { startRegistry } from './harness/registry.ts';
import { vitest } from './harness/vitest.ts';

const NAMES = ['tsmpi', ...readdirSync(join(ROOT, 'packages')).map((name) => `@tsmpi/${name}`)];
const SUM = `const total: number = world.allreduce(new Float64Array(1 << 17).fill(world.rank + 1), 'sum')[9];
  if (world.rank === 0) console.log(total);`;
const APP = { 'app.ts': `import { init } from 'tsmpi'; const { world } = init(); ${SUM}` };
const RUN = 'node_modules/.bin/tsmpi run -n 2 app.ts';

let registry, checkout, tarball;
beforeAll(async () => {
  registry = await startRegistry();
  checkout = await registry.copyCheckout();
  if (hasConda) {
    const { code, stderr } = await execute(['tools/build-release', checkout.path], {
      env: { WITHOUT_ARM64: ALL ? undefined : '1' },
      limitMs: 800_000,
    });
    expect(code, stderr).toBe(0);
  }
  tarball = await pack('.');
  await checkout.run('npx nx release publish --first-release');
}, 1_200_000);
afterAll(() => registry.stop());

async function pack(folder: string) {
  const name = await checkout.run(`npm pack --silent --pack-destination .. ${folder}`);
  return join(checkout.path, '..', name.trim());
}

async function install(words: string, files = APP) {
  const folder = registry.folder(files);
  await folder.run(`npm install ${words}`);
  return folder;
}

function versionsOf(names: string[]) {
  const latest = async (name) =>
    (await (await fetch(registry.url + name)).json())['dist-tags'].latest;
  return Promise.all(names.map(latest));
}

describe('from npm pack', () => {
  let folder;
  const inPackage = (path: string) => join(folder.path, 'node_modules/tsmpi/node_modules', path);
  beforeAll(async () => void (folder = await install(`--offline ${tarball}`)));

  test('tsmpi runs a job, with no registry, script or compiler', async () => {
    const words = [process.execPath, ...RUN.split(' ')];
    expect(await folder.run(words, { PATH: '/nowhere' })).toBe('3\n');
  });

  test.each([
    ['run -n 2 --threads --mca btl tcp app.ts', /^3\n$/],
    ['bench latency --sizes 8,16 --time 1ms --html charts.html', /16 B/],
    ['simulate barrier -n 4', /dissemination/],
  ])('so does %s', async (words, output) => {
    expect(await folder.run(`node_modules/.bin/tsmpi ${words}`)).toMatch(output);
  });

  describe.runIf(hasConda)('its binaries', () => {
    const HEAT = 'heat/main.ts --size 64';
    const HEAT_RESULT = /on 2 ranks[^]*Largest error against the analytic solution/;
    beforeAll(() => {
      cpSync(join(ROOT, 'examples'), folder.path, { recursive: true });
      cpSync(join(ROOT, 'node_modules/pngjs'), join(folder.path, 'node_modules/pngjs'), {
        recursive: true,
      });
    });

    test.each(some(['.node'], ['.arm64.node']))(
      'that end in %s need only glibc 2.28',
      async (ending) => {
        for (const name of ['pml', 'btl-shm', 'btl-tcp', 'btl-verbs', 'btl-ofi', 'testing']) {
          const needs = await folder.run([
            'readelf',
            '-dVW',
            inPackage(`@tsmpi/${name}/build/${name}${ending}`),
          ]);
          expect(needs).not.toMatch(/libstdc\+\+|GCC_(9|\d\d)|GLIBC_2\.(29|[3-9]\d)|RPATH|RUNPATH/);
        }
      },
    );

    test("run the heat example against glibc 2.28 and RHEL 9's C++ library", async () => {
      const node = [join(ROOT, 'tools/beds/old-glibc'), process.execPath];
      expect(
        await folder.run([...node, '-p', 'process.report.getReport().header.glibcVersionRuntime']),
      ).toBe('2.28\n');
      for (const btl of ['shm', 'tcp'])
        expect(
          await folder.run([
            ...node,
            ...RUN.replace('app.ts', `--mca btl ${btl} ${HEAT}`).split(' '),
          ]),
        ).toMatch(HEAT_RESULT);
    });

    test.runIf(ALL).each(['shm', 'tcp'])(
      'run it on arm64 under qemu-user, over %s',
      async (btl) => {
        await folder.run([join(ROOT, 'tools/beds/arm64/prepare')]);
        // The emulated Node cannot start a program for arm64.
        const env = {
          ESBUILD_BINARY_PATH: join(ROOT, 'node_modules/@esbuild/linux-x64/bin/esbuild'),
        };
        expect(
          await folder.run(
            RUN.replace('app.ts', `--mca btl ${btl} ${ROOT}tools/beds/arm64/node ${HEAT}`),
            env,
          ),
        ).toMatch(HEAT_RESULT);
      },
    );

    test.runIf(ALL)('run jobs on arm64 with pages of 16 KiB', async () => {
      // npm would install this on such a machine.
      const { version } = JSON.parse(readFileSync(inPackage('esbuild/package.json'), 'utf8'));
      const fetch = `mkdir linux-arm64; tar -xzf "$(npm pack --silent @esbuild/linux-arm64@${version})" -C linux-arm64 --strip-components 1`;
      expect(await execute(['sh', '-ec', fetch], { cwd: inPackage('@esbuild') })).toMatchObject({
        code: 0,
      });
      const run = 'node node_modules/.bin/tsmpi run -n 2';
      const script = `${run} ${HEAT}; ${run} --mca transparent on nas/is.ts; ${run} --mca btl tcp app.ts`;
      const output = await folder.run([join(ROOT, 'tools/beds/arm64/machine'), script]);
      expect(output).toMatch(HEAT_RESULT);
      expect(output).toMatch(/verified[^]*^3$/m);
    });
  });

  test("tsmpi/vitest runs a test's ranks", async () => {
    const source =
      "import { mpiTest } from 'tsmpi/vitest'; mpiTest('runs', 2, ({ world }) => console.log('of', world.size));";
    writeFileSync(join(folder.path, 'a.test.mjs'), source);
    symlinkSync(join(ROOT, 'node_modules/vitest'), join(folder.path, 'node_modules/vitest'));
    expect(await vitest([], folder.path)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('[1] of 2'),
    });
  });

  test("a deadlock report names the program's own line", async () => {
    const source = "import { init } from 'tsmpi';\ninit().world.probe(0);";
    writeFileSync(join(folder.path, 'stuck.mjs'), source);
    const { stderr } = await folder.attempt(RUN.replace('app.ts', 'stuck.mjs'));
    expect(stderr).toMatch(/waits in probe at stuck\.mjs:2:/);
  });

  test('its types are complete', async () => {
    const types = `--typeRoots ${join(ROOT, 'node_modules/@types')} --types node`;
    const tsc = `${join(ROOT, 'node_modules/.bin/tsc')} --strict --noEmit --module nodenext ${types}`;
    writeFileSync(join(folder.path, 'typed.mts'), APP['app.ts']);
    expect(await folder.run(`${tsc} typed.mts`)).toBe('');
  });

  // The engine takes a minute to compile.
  const broken = ALL ? ['pml', 'btl-shm', 'btl-tcp'] : ['btl-shm'];
  test('where its binaries do not fit, the command that it prints builds them', async () => {
    for (const name of broken) {
      // 183 is the ELF number of 64-bit Arm, and 62 that of x86-64.
      const path = inPackage(`@tsmpi/${name}/build/${name}.node`);
      const binary = readFileSync(path);
      binary[18] = binary[18] === 183 ? 62 : 183;
      writeFileSync(path, binary);
    }
    const { code, stderr } = await folder.attempt(RUN.replace('app.ts', '--mca btl shm app.ts'));
    expect([code, stderr]).toEqual([1, expect.stringMatching(`@tsmpi/${broken[0]}/addon cannot`)]);
    const [, command] = /for this machine, run: (node ".*?")/.exec(stderr);

    const without = await folder.attempt([process.execPath, command.slice(6, -1)], { PATH: '' });
    expect([without.code, without.stderr]).toEqual([1, expect.stringMatching(/needs a C\+\+20/)]);
    await folder.run(['sh', '-c', command]);
    for (const btl of ['shm', 'tcp'])
      expect(await folder.run(RUN.replace('app.ts', `--mca btl ${btl} app.ts`))).toBe('3\n');
  });

  test('an engine of another interface version is refused by name', async () => {
    const addon = inPackage('@tsmpi/pml/build/pml.node');
    const source = `#include <node_api.h>
      NAPI_MODULE_INIT() {
        napi_value version;
        napi_create_int32(env, 99, &version);
        napi_set_named_property(env, exports, "interfaceVersion", version);
        return exports;
      }`;
    const include = inPackage('@tsmpi/pml/build/source/node');
    rmSync(addon);
    await execute(['cc', '-shared', '-fPIC', '-I', include, '-o', addon, '-xc', '-'], {
      input: source,
    });
    expect((await folder.attempt(RUN)).stderr).toMatch(
      /@tsmpi\/pml has version 99 .* has version 1/,
    );
  });
});

// It installs the tools of the build, and compiles everything.
test.runIf(ALL)('tsmpi installs from a git URL', async () => {
  const { path } = registry.folder(APP);
  const words = ['npm', 'install', '--prefer-offline', '--no-audit', `git+file://${checkout.path}`];
  expect(await execute(words, { cwd: path, limitMs: 470_000 })).toMatchObject({ code: 0 });
  expect(await execute(RUN.split(' '), { cwd: path })).toMatchObject({ code: 0, stdout: '3\n' });
});

describe('from a registry', () => {
  test('a custom stack needs only the packages that it lists', async () => {
    const folder = await install(
      '@tsmpi/core @tsmpi/btl-shm @tsmpi/rendezvous @tsmpi/nbc @tsmpi/progress',
      {
        'app.ts': `
        import { init } from '@tsmpi/core';
        import { shm } from '@tsmpi/btl-shm';
        import { put } from '@tsmpi/rendezvous';
        import { algorithms } from '@tsmpi/nbc';
        import { timer } from '@tsmpi/progress';
        const { world } = init({ components: [shm, put, timer, ...algorithms] }); ${SUM}`,
      },
    );
    expect(await folder.run([...TSMPI, 'run', '-n', '2', 'app.ts'])).toBe('3\n');
    expect(readdirSync(join(folder.path, 'node_modules/@tsmpi')).join(' ')).toBe(
      'btl-shm component core nbc pml progress rendezvous',
    );
  });

  describe('a component from tsmpi create', () => {
    const STATS =
      'console.log(mpi.stats().routes[1 - world.rank], mpi.stats().protocols.pull2 > 0);';
    const CONFIG = JSON.stringify({
      components: ['pull2', '@team/sockets'],
      params: { btl: 'sockets', rendezvous: 'pull2', coll_allreduce_algorithm: 'ring' },
    });
    const OUTPUT = ['3', 'sockets true', 'sockets true'];

    // One author has tsmpi from the registry, and the other from a file.
    beforeAll(async () => {
      for (const tool of ['typescript', '@types/node', 'undici-types'])
        await checkout.run(`npm publish --tag latest ./node_modules/${tool}`);
      for (const [source, framework, name] of [
        ['tsmpi', 'rendezvous', 'pull2'],
        [tarball, 'btl', '@team/sockets'],
      ]) {
        const author = await install(source);
        await author.run(`node_modules/.bin/tsmpi create ${framework} ${name}`);
        const own = `--prefix ${join(author.path, name.replace('@team/', ''))}`;
        await author.run(`npm ${own} install`);
        expect(await author.run(`npm ${own} test`)).toMatch(/ conforms$/m);
        await author.run(`npm publish --access public ./${name.replace('@team/', '')}`);
      }
    });

    test('is published, installed and run beside tsmpi', async () => {
      const folder = await install('tsmpi pull2 @team/sockets', {
        'app.ts': `import { init } from 'tsmpi'; const mpi = init(), { world } = mpi; ${SUM} ${STATS}`,
        'tsmpi.config.json': CONFIG,
      });
      expect((await folder.attempt(RUN)).lines).toEqual(OUTPUT);
    });

    test('and beside @tsmpi/core', async () => {
      const folder = await install('@tsmpi/core @tsmpi/nbc pull2 @team/sockets', {
        'app.ts': `import { init } from '@tsmpi/core'; import { algorithms } from '@tsmpi/nbc';
          const mpi = init({ components: algorithms }), { world } = mpi; ${SUM} ${STATS}`,
        'tsmpi.config.json': CONFIG,
      });
      expect(await folder.attempt(RUN)).toMatchObject({ lines: OUTPUT, stderr: '' });
    });
  });

  test.runIf(process.env.CI)(
    'nx release gives new versions to one package and to those that hold it, and to no other',
    async () => {
      const before = await versionsOf(NAMES);
      // It updates the lock file, so it needs the registry that the tools came from.
      const words = 'npx nx release version patch --projects @tsmpi/nbc'.split(' ');
      const env = { npm_config_prefer_offline: 'true', npm_config_ignore_scripts: 'true' };
      expect(await execute(words, { cwd: checkout.path, env })).toMatchObject({ code: 0 });
      await checkout.run('npx nx release publish');
      const after = await versionsOf(NAMES);
      expect(NAMES.filter((_, index) => after[index] !== before[index])).toEqual([
        'tsmpi',
        '@tsmpi/cli',
        '@tsmpi/defaults',
        '@tsmpi/nbc',
        '@tsmpi/pool',
      ]);
      const folder = await install('tsmpi');
      expect(await folder.run('node_modules/.bin/tsmpi --version')).toBe(`${after[0]}\n`);
      expect(existsSync(join(folder.path, 'node_modules/@tsmpi'))).toBe(false);
    },
  );
});
