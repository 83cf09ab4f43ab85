import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { program, project, tsmpi } from './harness/command.ts';

const TWICE = 'export const twice = (value: number): number => 2 * value;';
const USE = "console.log(twice(await world.iallreduce(1, 'sum')));";

function run(files: Record<string, string>) {
  return tsmpi('run -n 2 app.ts', { cwd: project(files) });
}

describe('a program finds', () => {
  test.each([
    ['./twice.ts', { 'twice.ts': TWICE }],
    ['./twice.js', { 'twice.ts': TWICE, 'twice.js': 'throw new Error("stale");' }],
    ['./twice.mjs', { 'twice.mts': TWICE }],
    ['./lib', { 'lib/index.ts': TWICE }],
    ['./twice', { 'twice.js': 'export const twice = (value) => 2 * value;' }],
    ['./twice.cjs', { 'twice.cts': TWICE }],
    ['./old.ts', { 'old.ts': "export const twice = require('./new.js').twice;", 'new.ts': TWICE }],
    ['./plain.ts', { 'plain.ts': 'exports.twice = (value: number) => 2 * value;' }],
    [
      '@/twice',
      {
        'tsconfig.json':
          '{ /* An alias. */ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
        'src/twice.ts': TWICE,
      },
    ],
  ])('%s', async (specifier, files) => {
    const source = program(`import { twice } from '${specifier}';\n${USE}`);
    expect(await run({ ...files, 'app.ts': source })).toMatchObject({
      lines: ['4', '4'],
      stderr: '',
    });
  });

  test('JSON', async () => {
    const source = "import { steps } from './settings.json'; console.log(steps);";
    expect((await run({ 'app.ts': source, 'settings.json': '{ "steps": 7 }' })).lines).toEqual([
      '7',
      '7',
    ]);
  });

  test('a module that it imports after the compiler has been ended', async () => {
    const source = program(`await new Promise((resolve) => setTimeout(resolve, 1500));
      const { twice } = await import('./twice.ts'); ${USE}`);
    expect((await run({ 'app.ts': source, 'twice.ts': TWICE })).lines).toEqual(['4', '4']);
  });
});

test("enums and decorators work, by tsconfig.json's settings", async () => {
  const { lines } = await run({
    'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true } }',
    'app.ts': `enum Axis { X, Y }
      const note = (_target: object, name: unknown) => console.log(name, Axis.Y);
      class Solver { @note step() {} }`,
  });
  expect(lines).toEqual(['step 1', 'step 1']);
});

test.each([
  ['\nconst x: = 1;', /app\.ts:2:9: ERROR: Unexpected "="/],
  ["import './absent.ts';", /Cannot find module '.*absent\.ts' imported from .*app\.ts/],
])('a mistake is reported with its place: %j', async (source, report) => {
  expect(await run({ 'app.ts': source })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(report),
  });
});

test.each(['{}', '{ "type": "commonjs" }', '{ "type": "module" }'])(
  'TypeScript may await at its top level beside %s',
  async (manifest) => {
    const cwd = project({
      'package.json': manifest,
      'twice.ts': 'export const twice = (value: number): number => 2 * value;',
      'app.ts': program(
        "import { twice } from './twice';\nconsole.log(twice(await world.iallreduce(1, 'sum')));",
      ),
    });
    expect(await tsmpi('run -n 2 app.ts', { cwd })).toMatchObject({
      lines: ['4', '4'],
      stderr: '',
    });
  },
);

test.each([
  [
    'app.ts',
    "import { init } from 'tsmpi'; if (require.main === module) console.log(init().world.size);",
  ],
  ['app.cts', "const { init } = require('tsmpi'); console.log(init().world.size as number);"],
  ['app.ts', program("// No __dirname here.\nconsole.log(await world.iallreduce(1, 'sum'));")],
])('%s is loaded as what it uses: %s', async (name, source) => {
  expect(await tsmpi(`run -n 2 ${name}`, { cwd: project({ [name]: source }) })).toMatchObject({
    lines: ['2', '2'],
    stderr: '',
  });
});

test('a top-level await that never settles is a failure', async () => {
  expect(
    (
      await tsmpi('run -n 1 app.ts', {
        cwd: project({ 'app.ts': 'await new Promise(() => {});' }),
      })
    ).code,
  ).toBe(13);
});

test('a file that uses the names of CommonJS is still one module, with live exports', async () => {
  const { lines, stderr } = await run({
    'state.ts': 'export const state = { count: 0 };',
    'counter.ts': `import { state } from './state';
      import path = require('node:path');
      export * from './state';
      export let calls = 0;
      export const bump = () => (state.count++, calls++);
      export const [name, isMain] = [path.relative(__dirname, __filename), require.main === module];`,
    'app.ts': `import { bump, calls, isMain, name, state } from './counter';
      await bump();
      console.log(state.count, calls, name, isMain, require.main === module, import.meta.main);`,
  });
  expect([lines[0], stderr]).toEqual(['1 1 counter.ts false true true', '']);
});

test('a program that exports as CommonJS is the main module', async () => {
  const source = 'module.exports = { size: 1 as number }; console.log(require.main === module);';
  expect((await run({ 'app.ts': source })).lines).toEqual(['true', 'true']);
});

test('a tsconfig.json that cannot be read is named, and the program runs', async () => {
  const result = await run({ 'tsconfig.json': '{ "extends": "./absent" }', 'app.ts': '' });
  expect(result).toMatchObject({ code: 0, stderr: expect.stringMatching(/is ignored: .*absent/) });
});

test.concurrent.for([
  "import { init } from 'tsmpi'; // This module waits.\nconst { world } = init(); await",
  "const { world } = require('tsmpi').init(); module.exports = {}; Promise.resolve",
])('the compiler does not hide a deadlock: %j', async (start, { onTestFinished }) => {
  const cwd = project(
    { 'app.ts': `${start}(world.irecv(new Uint8Array(1), 1 - world.rank));` },
    onTestFinished,
  );
  expect((await tsmpi('run -n 2 --timeout 40 app.ts', { cwd })).stderr).toMatch('is deadlocked');
});

describe('compiled code', () => {
  const FIELD =
    'class Cell { size?: number } console.log(Object.keys(new Cell()).length, typeof require);';

  test('serves a second job, which then needs no compiler', async () => {
    const cwd = project({ 'app.ts': FIELD });
    await tsmpi('run -n 2 app.ts', { cwd });
    const kept = statSync(join(cwd, 'node_modules/.cache/tsmpi/app.ts.compiled.json'));
    expect(kept.mode & 0o077).toBe(0);
    const env = { ESBUILD_BINARY_PATH: '/bin/false' };
    expect((await tsmpi('run -n 1 app.ts', { cwd, env })).stdout).toBe('1 function\n');
  });

  test.each([
    ['app.ts', FIELD.replace('size?: number', '/* nothing */'), '0'],
    ['tsconfig.json', '{ "compilerOptions": { "useDefineForClassFields": false } }', '0'],
    ['node_modules/.cache/tsmpi/app.ts.compiled.json', '{"key":', '1'],
  ])('is made anew once %s has changed', async (name, text, fields) => {
    const cwd = project({ 'app.ts': FIELD });
    await tsmpi('run -n 1 app.ts', { cwd });
    writeFileSync(join(cwd, name), text);
    expect((await tsmpi('run -n 1 app.ts', { cwd })).stdout).toBe(`${fields} function\n`);
  });

  test('need not be kept', async () => {
    const { lines } = await run({ 'app.ts': FIELD, 'node_modules/.cache': 'no folder' });
    expect(lines).toEqual(['1 function', '1 function']);
  });
});

test.each(['run -n 1', 'exec'])(
  'under %s, a library does not take tsmpi for the program',
  async (words) => {
    const cwd = project({
      'app.ts': "import './library.cjs';",
      'library.cjs': 'console.log(require.main?.id);',
    });
    expect((await tsmpi(`${words} app.ts`, { cwd })).stdout).toBe('undefined\n');
  },
);

test('a module without a component is reported in one line', async () => {
  const cwd = project({ 'app.ts': '', 'none.ts': 'export const nothing: number = 0;' });
  expect(await tsmpi('run -n 1 --component none.ts app.ts', { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^tsmpi: \S*none.ts exports no component.\n/),
  });
});
