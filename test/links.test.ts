import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './harness/command.ts';

/** npm ships these whatever `files` says. */
const ALWAYS_SHIPPED = ['README.md', 'LICENSE', 'package.json'];

const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');
const proseOf = (page: string): string => read(page).replace(/^ *```[^]*?^ *```/gm, '');

/** Whether the package in `folder` ships this file or folder. Both paths start at the root. */
function ships(folder: string, path: string): boolean {
  const { files } = JSON.parse(read(join(folder, 'package.json'))) as { files: string[] };
  const covers = (pattern: string): boolean => {
    const source = join(folder, pattern).replaceAll('.', '\\.').replaceAll('*', '[^/]*');
    return new RegExp(`^${source}(/|$)`).test(path);
  };
  return (
    existsSync(join(ROOT, path)) &&
    [...ALWAYS_SHIPPED, ...files].some((pattern) => !pattern.startsWith('!') && covers(pattern)) &&
    !files.some((pattern) => pattern.startsWith('!') && covers(pattern.slice(1)))
  );
}

/** As GitHub and npm make them from the headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page: string, isPresent: (path: string) => boolean): string[] {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '');
  const links = new Set([...prose.matchAll(/\]\((?!https?:)([^)]*)\)/g)].map(([, link]) => link));
  return [...links].filter((link) => {
    const [file, anchor] = link.split('#');
    const target = file ? join(dirname(page), file) : page;
    return !isPresent(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
}

const MANUAL = readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const PACKAGES = readdirSync(join(ROOT, 'packages')).map((name) => `packages/${name}`);

test.each(['README.md', ...MANUAL])('%s links only to what the tsmpi package ships', (page) => {
  expect(brokenLinks(page, (path) => ships('.', path))).toEqual([]);
});

test.each(PACKAGES)("the README of %s links only to that package's files", (folder) => {
  expect(brokenLinks(`${folder}/README.md`, (path) => ships(folder, path))).toEqual([]);
});

test.each(PACKAGES)('the README of %s names a page that the tsmpi package ships', (folder) => {
  const pages = read(`${folder}/README.md`).match(/docs\/[\w/-]+\.md/g) ?? [];
  expect(pages).not.toEqual([]);
  expect(pages.filter((page) => !ships('.', page))).toEqual([]);
});

test('CONTRIBUTING.md links only to what the repository has', () => {
  expect(brokenLinks('CONTRIBUTING.md', (path) => existsSync(join(ROOT, path)))).toEqual([]);
});

test("the README's table lists every page of the manual", () => {
  const table = read('README.md').split('## Documentation')[1];
  expect(MANUAL.filter((page) => !table.includes(`](${page})`))).toEqual([]);
});

test.each(MANUAL.filter((page) => page.startsWith('docs/reference/')))(
  'no two headings of %s have the same anchor',
  (page) => {
    const anchors = anchorsOf(page);
    expect(anchors.filter((anchor, index) => anchors.indexOf(anchor) !== index)).toEqual([]);
  },
);
