import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, execute, project, tsmpi } from './harness/command.ts';
import { vitest, vitestProject } from './harness/vitest.ts';

const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');
const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) =>
    name.endsWith('.md') ? `docs/${name}` : [],
  ),
  ...readdirSync(join(ROOT, 'packages')).map((name) => `packages/${name}/README.md`),
];

/** What a sample that is no whole program takes for granted. The job has four ranks. */
const SETTING = `
  import { init } from 'tsmpi';
  const mpi = init(), { world } = mpi;
  const [data, into] = [new Float64Array(64), new Float64Array(64)];`;

/** Each makes a program of the sample that holds its key. */
const FRAGMENTS = {
  'hints: { order': (code) => code,
};

const samples = PAGES.filter((page) => !page.includes('stencil-tutorial')).flatMap((page) =>
  [...read(page).matchAll(/```ts\n([^]*?)```/g)].map(([, code], index) => ({ page, index, code })),
);
/** A sample whose fence has a name is a file that the page's programs import. */
const filesOf = (page: string) =>
  Object.fromEntries(
    [...read(page).matchAll(/```ts (\S+)\n([^]*?)```/g)].map(([, name, code]) => [name, code]),
  );
const isTest = ({ code }) => code.includes("from 'vitest'");
const isExcerpt = ({ page, code }) =>
  page === 'docs/writing-a-protocol.md' && !code.startsWith('import');

test.each(samples.filter(isExcerpt))('sample $index of $page is from the example', ({ code }) => {
  const flatten = (text: string) => text.replace(/^ +/gm, '');
  expect(flatten(read('examples/components/rendezvous/src/index.ts'))).toContain(flatten(code));
});

test.each(samples.filter((sample) => !isExcerpt(sample) && !isTest(sample)))(
  'sample $index of $page runs',
  async ({ code, page }) => {
    const isWhole = code.startsWith('import');
    const complete = Object.entries(FRAGMENTS).find(([key]) => code.includes(key))?.[1];
    const cwd = project({
      ...filesOf(page),
      'app.ts': isWhole ? code : `${SETTING}\n${complete(code)}`,
    });
    const ranks = code.includes('runThreads') ? 1 : isWhole ? 2 : 4;
    expect(await tsmpi(`run -n ${ranks} --timeout 60 app.ts`, { cwd })).toMatchObject({
      code: 0,
      stderr: '',
    });
  },
);

test.each(samples.filter(isTest))(
  'sample $index of $page passes under vitest',
  async ({ code }) => {
    const { stdout } = await vitest([], vitestProject({ 'sample.test.ts': code }));
    expect(stdout).toMatch(/Tests +2 passed/);
  },
);

test('the samples that are whole programs have the right types', async () => {
  const whole = samples.filter(({ code }) => code.startsWith('import'));
  const files = Object.fromEntries(whole.map(({ code }, index) => [`${index}.mts`, code]));
  const flags = `--strict --noEmit --skipLibCheck --module nodenext --types node --typeRoots ${ROOT}node_modules/@types`;
  const words = [join(ROOT, 'node_modules/.bin/tsc'), ...flags.split(' '), ...Object.keys(files)];
  expect(
    await execute(words, {
      cwd: vitestProject(
        Object.assign(
          files,
          ...['pool', 'grids', 'progress'].map((page) => filesOf(`docs/${page}.md`)),
        ),
      ),
    }),
  ).toMatchObject({
    code: 0,
    stdout: '',
  });
});

describe('the manual', () => {
  test('opens its page on transports with steps that give a running one', async () => {
    const page = read('docs/writing-a-transport.md');
    const [create, run] = [...page.matchAll(/^npx tsmpi (.*)$/gm)].map(([, words]) => words);
    const parent = project({});
    await tsmpi(create, { cwd: parent });
    const cwd = join(parent, 'mine');
    // Only the addon needs a build. test/create.test.ts runs the package's `npm test`.
    expect(await execute(['make'], { cwd })).toMatchObject({ code: 0 });
    writeFileSync(join(cwd, 'app.ts'), /```ts\n([^]*?)```/.exec(page)[1]);
    const [, expected] = /It prints `(.*?)`/.exec(page);
    expect(await tsmpi(run, { cwd })).toMatchObject({ code: 0, stdout: `${expected}\n` });
  });

  test('has a cure for each error code', () => {
    const codesIn = (page: string, pattern: RegExp) => read(page).match(pattern).sort();
    expect(codesIn('docs/troubleshooting.md', /(?<=^\| `)ERR_MPI_\w+/gm)).toEqual(
      codesIn('packages/component/src/errors.ts', /ERR_MPI_\w+/g),
    );
  });
});
