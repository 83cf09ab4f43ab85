/** Detects which CommonJS features a TypeScript file uses. */
import { readFileSync } from 'node:fs';
import { cacheEntry } from './cache.ts';
import { loadEsbuild } from './esbuild.ts';

/**
 * The replacements for CommonJS's variables in an ES module. `$isMain` is true in the main program.
 */
const SHIMS: Readonly<Record<string, string>> = {
  __dirname: 'import.meta.dirname',
  __filename: 'import.meta.filename',
  module: '$module',
  require:
    "Object.assign(process.getBuiltinModule('module').createRequire(import.meta.url), { main: $isMain ? $module : undefined })",
};
const NAMES = [...Object.keys(SHIMS), 'exports'];
const MENTIONED = new RegExp(`\\b(${NAMES.join('|')})\\b|\\bexport\\s*=`);
const MARK = '__tsmpi_';

export interface Usage {
  /** Whether the file must be loaded as CommonJS, because of how it exports. */
  readonly isCommonJs: boolean;
  /** The CommonJS variables that the file uses without declaring them. */
  readonly names: readonly string[];
}

/**
 * Has esbuild prefix each real use of the variables. Only a parser can tell those from comments,
 * strings and local variables.
 */
function markNames(file: string, source: string): string {
  const define = Object.fromEntries(NAMES.map((name) => [name, MARK + name]));
  const options = { loader: file.endsWith('x') ? 'tsx' : 'ts', define } as const;
  const entry = cacheEntry(file, 'marked', { source, options });
  try {
    return entry.code ?? entry.store(loadEsbuild().transformSync(source, options).code);
  } catch {
    // Compiling the file will report the syntax error, with its location.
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
    names: Object.keys(SHIMS).filter(uses),
  };
}

/**
 * One line of code that declares those variables in an ES module, and sets `import.meta.main` in
 * the main program.
 */
export function preludeFor({ names }: Usage, isMain: boolean): string {
  const main = isMain ? 'import.meta.main = true;' : '';
  if (names.length === 0) return main;
  const declared = names.map((name) => `${name} = ${SHIMS[name]}`);
  return `${main} const $isMain = ${isMain}, $module = {}, ${declared.join(', ')};`;
}
