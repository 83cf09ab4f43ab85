import { describe, expect, test } from 'vitest';
import { execute, program, project, tsmpi } from './harness/command.ts';

const engine = (name: string, summary = name) => `
  import { defineProgress } from 'tsmpi/component';
  export default defineProgress({
    name: '${name}',
    summary: '${summary}',
    parameters: { beat: { type: 'integer', default: 1, help: 'Nothing reads it.' } },
    mechanism: () => undefined,
  });`;

function configured(config: object, files = {}) {
  return project({
    'tsmpi.config.json': JSON.stringify(config),
    'app.mjs': program('console.log(mpi.stats().progress.engine);'),
    'mine.ts': `${engine('mine')} await Promise.resolve(1 as number);`,
    'plain.mjs': engine('plain'),
    'node_modules/packed/package.json': '{ "type": "module", "exports": "./main.js" }',
    'node_modules/packed/main.js': engine('packed'),
    'package.json': '{ "type": "module" }',
    ...files,
  });
}

describe('the components of tsmpi.config.json', () => {
  test.each([
    ['./mine.ts', 'mine', ''],
    ['plain.mjs', 'plain', ' --threads'],
    ['packed', 'packed', ''],
  ])('may be %s, with parameters of their own', async (entry, name, flags) => {
    const cwd = configured({ components: [entry], params: { [`progress_${name}_beat`]: 2 } });
    expect(await tsmpi(`run -n 2${flags} app.mjs`, { cwd })).toMatchObject({
      lines: [name, name],
      stderr: '',
    });
  });

  test.each(['packed', './plain.mjs'])('load %s without the command too', async (entry) => {
    const cwd = configured({ components: [entry] });
    expect((await execute([process.execPath, 'app.mjs'], { cwd })).stdout).toMatch(
      /^(packed|plain)\n$/,
    );
  });

  test('are those of the folder that --wdir names', async () => {
    const cwd = configured(
      {},
      {
        'inner/tsmpi.config.json': '{ "components": ["./own.ts"] }',
        'inner/own.ts': engine('own'),
      },
    );
    expect((await tsmpi('run -n 1 --wdir inner app.mjs', { cwd })).stdout).toBe('own\n');
  });

  test('come before those of --component', async () => {
    const cwd = configured({ components: ['packed'] });
    expect((await tsmpi('run -n 1 --component plain.mjs app.mjs', { cwd })).stdout).toBe('plain\n');
  });

  test('show in info and explain', async () => {
    const cwd = configured(
      { components: ['./mine.ts', './pull.ts'], params: { rendezvous: 'pull' } },
      {
        'pull.ts':
          "export { default } from './node_modules/tsmpi/examples/components/rendezvous/src/index.ts';",
      },
    );
    expect((await tsmpi('info', { cwd })).stdout).toMatch(/progress_mine_beat/);
    expect((await tsmpi('explain', { cwd })).stdout).toMatch(/\bpull\b/);
  });
});

test.each([
  [
    { components: ['nothing'] },
    /"nothing" from .*tsmpi.config.json is neither a file nor a package/,
  ],
  [{ components: ['./empty.mjs'] }, /".\/empty.mjs" from .* exports no component/],
  [{ params: {}, componets: [] }, /unknown key "componets"\. Did you mean "components"\?/],
  [{ params: {}, colour: 'red' }, /no parameter "colour" \(from tsmpi.config.json\)/],
])('%j is refused by run and by info', async (config, message) => {
  const cwd = configured(config, { 'empty.mjs': 'export const one = 1;' });
  for (const words of ['run -n 2 app.mjs', 'info'])
    expect(await tsmpi(words, { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
});
