/** What a TypeScript file uses of CommonJS. */
import { readFileSync } from 'node:fs';
import { cacheEntry } from './cache.ts';
import { loadEsbuild } from './esbuild.ts';

/** What an ES module gets in their place. `$isMain` says whether it is the program. */
const STAND_INS: Readonly<Record<string, string>> = {
  __dirname: 'import.meta.dirname',
  __filename: 'import.meta.filename',
  module: '$module',
  require:
    "Object.assign(process.getBuiltinModule('module').createRequire(import.meta.url), { main: $isMain ? $module : undefined })",
};
const NAMES = [...Object.keys(STAND_INS), 'exports'];
const MENTIONED = new RegExp(`\\b(${NAMES.join('|')})\\b|\\bexport\\s*=`);
const MARK = '__tsmpi_';

export interface Usage {
  /** Whether it exports as only CommonJS can. */
  readonly isCommonJs: boolean;
  /** The names of CommonJS that it uses, and does not declare. */
  readonly names: readonly string[];
}

/** Only a parser can tell a use of the names from a comment, a string or a variable. */
function markNames(file: string, source: string): string {
  const define = Object.fromEntries(NAMES.map((name) => [name, MARK + name]));
  const options = { loader: file.endsWith('x') ? 'tsx' : 'ts', define } as const;
  const entry = cacheEntry(file, 'marked', { source, options });
  try {
    return entry.code ?? entry.keep(loadEsbuild().transformSync(source, options).code);
  } catch {
    // Compiling reports the syntax error, with its place.
    return '';
  }
}

export function usageOf(file: string): Usage {
  if (file.endsWith('.cts')) return { isCommonJs: true, names: [] };
  const source = readFileSync(file, 'utf8');
  if (!MENTIONED.test(source)) return { isCommonJs: false, names: [] };
  const code = markNames(file, source);
  const exports = new RegExp(`${MARK}(exports|module\\.exports)|^module\\.exports = `, 'm').test(
    code,
  );
  // `import x = require()` becomes a call that has no mark.
  const uses = (name: string): boolean =>
    code.includes(MARK + name) ||
    (name === 'require' && /\bimport\s+\w+\s*=\s*require\b/.test(source));
  return {
    isCommonJs: exports && !file.endsWith('.mts'),
    names: Object.keys(STAND_INS).filter(uses),
  };
}

/** One line that gives an ES module those names, and tells the program that it is the main one. */
export function preludeFor({ names }: Usage, isMain: boolean): string {
  const main = isMain ? 'import.meta.main = true;' : '';
  if (names.length === 0) return main;
  const declared = names.map((name) => `${name} = ${STAND_INS[name]}`);
  return `${main} const $isMain = ${isMain}, $module = {}, ${declared.join(', ')};`;
}
