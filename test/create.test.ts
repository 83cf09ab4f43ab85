import { existsSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FRAMEWORKS } from '@tsmpi/component';
import { describe, expect, test } from 'vitest';
import { ROOT, execute, program, project, tsmpi } from './harness/command.ts';

/** In place of `npm install`, which test/release.test.ts runs against a registry. */
function linkTools(folder: string) {
  for (const tool of ['typescript', '@types', '.bin/tsc'])
    symlinkSync(join(ROOT, 'node_modules', tool), join(folder, 'node_modules', tool));
}

/** What a job reports once it has used the component `mine`. */
const EVIDENCE = {
  btl: ['mpi.stats().routes[1]', 'mine'],
  rendezvous: ['mpi.stats().protocols.mine > 0', 'true'],
  coll: ['mpi.stats().messagesSent > 0', 'true'],
  // It admits memory only at its second use, where the default policy would have two hits.
  rcache: ['mpi.stats().registrationHits', '1', '--mca rendezvous get-cqe'],
  progress: ['mpi.stats().progress.engine', 'mine'],
  placement: ["/Cpus_allowed_list:\\s+\\d+$/m.test(fs.readFileSync('/proc/self/status'))", 'true'],
  transparent: ['mpi.stats().transparent.earlyReturns > 0', 'true'],
  osc: ['Object.keys(mpi.stats().windows.components)[0]', 'mine'],
};

test.each(FRAMEWORKS)(
  'a new %s package passes its test, and runs as its README says',
  async (framework) => {
    const [evidence, expected, more] = EVIDENCE[framework];
    const cwd = project({
      'app.mjs': program(`
      const fs = await import('node:fs');
      const data = new Uint8Array(1 << 20).fill(1 - world.rank);
      world.allgather(Int32Array.of(1));
      if (world.rank === 1) await new Promise((resolve) => setTimeout(resolve, 500));
      for (let round = 0; round < 3; round++) world.bcast(data, 0);
      if (data.includes(0)) throw new Error('wrong data');
      const window = world.window(Int32Array, 1);
      window.fence();
      window.put(Int32Array.of(1), 1 - world.rank);
      window.free();
      if (world.rank === 0) console.log(${evidence});`),
    });
    expect(await tsmpi(`create ${framework} mine`, { cwd })).toMatchObject({ code: 0, stderr: '' });
    const folder = join(cwd, 'mine');
    linkTools(folder);
    expect(await execute(['npm', 'test'], { cwd: folder })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^mine conforms$/m),
    });

    const [, words] = /npx tsmpi (run .*) app\.ts/.exec(
      readFileSync(join(folder, 'README.md'), 'utf8'),
    );
    const { stdout, stderr } = await tsmpi([words, more, 'app.mjs'].filter(Boolean).join(' '), {
      cwd,
    });
    expect([stdout, stderr]).toEqual([`${expected}\n`, '']);
  },
);

test('a scope is left out of the folder and of the component, and the manifest has no path', async () => {
  const cwd = project({});
  await tsmpi('create Protocol @team/fast.pull', { cwd });
  const read = (file: string) => readFileSync(join(cwd, 'fast.pull', file), 'utf8');
  expect(read('src/index.ts')).toContain("name: 'fast.pull'");
  expect(JSON.parse(read('package.json'))).toMatchObject({
    name: '@team/fast.pull',
    peerDependencies: { tsmpi: '^0.1.0' },
  });
  expect(read('package.json')).not.toMatch(/file:|"dependencies"/);
});

describe('create refuses', () => {
  test.each([
    ['protocl mine', /no framework "protocl"\. Did you mean "protocol"\?/],
    ['window mine', /The frameworks are .*rendezvous/],
    ['coll Mine', /"Mine" cannot be the name of a package/],
    ['coll ../mine', /cannot be the name of a package/],
    ['coll tsmpi', /"tsmpi" is taken/],
    ['rendezvous copy', /has a rendezvous protocol named "copy"/],
    ['coll', /missing required argument 'name'/],
  ])('%s', async (words, message) => {
    const cwd = project({});
    expect(await tsmpi(`create ${words}`, { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
    expect(readdirSync(cwd)).toEqual(['node_modules']);
  });

  test('to write over files', async () => {
    const cwd = project({ 'mine/README.md': 'Mine.' });
    writeFileSync(join(cwd, 'file'), '');
    for (const name of ['mine', 'file'])
      expect((await tsmpi(`create coll ${name}`, { cwd })).stderr).toMatch(
        `${name} exists already`,
      );
    expect(readFileSync(join(cwd, 'mine/README.md'), 'utf8')).toBe('Mine.');
    expect(existsSync(join(cwd, 'mine/src'))).toBe(false);
  });
});
